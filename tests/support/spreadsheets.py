"""Writes the smallest valid Excel workbook."""

import zipfile
from xml.sax.saxutils import escape

_OFFICE = "http://schemas.openxmlformats.org"
_MAIN = f"{_OFFICE}/spreadsheetml/2006/main"
_LINKS = f"{_OFFICE}/officeDocument/2006/relationships"


def write_workbook(path, sheets):
    """`sheets` maps each sheet's name to its rows, whose cells are text, numbers or None."""
    numbered = list(enumerate(sheets, 1))
    listed = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>' for n, name in numbered)
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("_rels/.rels", _links([("book", "officeDocument", "xl/workbook.xml")]))
        book.writestr(
            "xl/workbook.xml", f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}"><sheets>{listed}</sheets></workbook>'
        )
        book.writestr(
            "xl/_rels/workbook.xml.rels", _links((f"r{n}", "worksheet", f"worksheets/{n}.xml") for n, _ in numbered)
        )
        for number, name in numbered:
            rows = "".join(_row(line, cells) for line, cells in enumerate(sheets[name], 1))
            book.writestr(
                f"xl/worksheets/{number}.xml", f'<worksheet xmlns="{_MAIN}"><sheetData>{rows}</sheetData></worksheet>'
            )
    return path


def _links(links):
    items = "".join(f'<Relationship Id="{key}" Type="{_LINKS}/{kind}" Target="{to}"/>' for key, kind, to in links)
    return f'<Relationships xmlns="{_OFFICE}/package/2006/relationships">{items}</Relationships>'


def _row(line, cells):
    placed = [(f"{chr(65 + column)}{line}", cell) for column, cell in enumerate(cells) if cell is not None]
    texts = (
        f'<c r="{at}" t="inlineStr"><is><t>{escape(cell)}</t></is></c>'
        if isinstance(cell, str)
        else f'<c r="{at}"><v>{cell}</v></c>'
        for at, cell in placed
    )
    return f'<row r="{line}">{"".join(texts)}</row>'
