from pathlib import Path

from grafana.source.dashboards import render_all

for name, text in render_all().items():
    (Path(__file__).parents[1] / "dashboards" / name).write_text(text)
