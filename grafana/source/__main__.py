from pathlib import Path

from grafana.source.alerts import render_rules
from grafana.source.dashboards import render_all

folder = Path(__file__).parents[1]
(folder / "alerts.yml").write_text(render_rules())
for name, text in render_all().items():
    (folder / "dashboards" / name).write_text(text)
