"""A map in closed form that obeys the fan laws, and files that hold it."""

import numpy as np

import surgelab

SPEEDS = (8000, 9000, 10000)
FLOWS = (4000, 4500, 5000, 5500, 6000, 6500, 7000)
"""In m3/h at 10000 rpm."""
UNITS = {"speed_unit": "rpm", "flow_unit": "m3/h", "head_unit": "kJ/kg"}
HEADING = "speed [rpm],flow [m3/h],head [kJ/kg],efficiency [%]"


def head(speed, flow):
    """In kJ/kg."""
    share = np.divide(speed, 10000)
    return share**2 * (80 - 3e-6 * (flow / share - 3800) ** 2)


def efficiency(speed, flow):
    """In per cent."""
    return 84 - 3e-6 * (flow / np.divide(speed, 10000) - 5000) ** 2


def line(speed, flows=FLOWS):
    scaled = [each * speed / 10000 for each in flows]
    return [
        (speed, q, round(float(head(speed, q)), 6), round(float(efficiency(speed, q)), 6)) for q in scaled
    ]


def points(speeds=SPEEDS, flows=FLOWS):
    return [point for speed in speeds for point in line(speed, flows)]


def rows(pattern="{n},{q},{h},{e}", chosen=None):
    """A row of text for each point."""
    return "".join(pattern.format(n=n, q=q, h=h, e=e) + "\n" for n, q, h, e in chosen or points())


def table(heading, make, chosen=None):
    """With the cells that `make` gives for each point's speed, flow, head and efficiency."""
    return heading + "\n" + "".join(",".join(map(str, make(*each))) + "\n" for each in chosen or points())


def blocks(label, pattern="{q},{h}"):
    return "".join(label.format(n=n, share=n // 100) + "\n" + rows(pattern, line(n)) + "\n" for n in SPEEDS)


def fit(folder, files, **options):
    """`files` is the text of one file, or maps names to texts."""
    named = files if isinstance(files, dict) else {"map.csv": files}
    for name, text in named.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return surgelab.fit_map(*(folder / name for name in named), **options)


def workbook(sheets):
    """The bytes of an xlsx file whose sheets hold these comma-separated texts."""
    import io

    import openpyxl

    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        page = book.create_sheet(name)
        for row in text.splitlines():
            page.append([value(cell) for cell in row.split(",")])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def assert_is_the_map(fitted, speeds=SPEEDS, with_efficiency=False):
    """In SI units, whatever the file's were."""
    lines = fitted.summary["speed_lines"]
    assert [(round(each["speed_rpm"]), each["points"]) for each in lines] == [(n, len(FLOWS)) for n in speeds]
    n, q, h, e = np.transpose(points(speeds))
    found = fitted.surface.at(n * np.pi / 30, q / 3600)
    np.testing.assert_allclose(found.head, 1000 * h, rtol=1e-3)
    if with_efficiency:
        np.testing.assert_allclose(found.efficiency, e / 100, rtol=5e-3)
