"""A program written against the manual of release 0.1.0. It uses public names only.

Each part runs in an empty folder, and returns results that `record.json` holds as the release gave them.
"""

import contextlib
import csv
import io
import json
import os
import pickle
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import sympy
import xarray
from released.comparing import value_of

import compiler

HERE = Path(__file__).parent
STORED = HERE / "stored"
TENSORS = ("K0", "A0", "B0", "C0", "Y0", "Y1", "constraints")
CATALOGUE = (
    *("auxetic_squares", "bcc", "deformed_kagome", "diamond", "hexachiral", "honeycomb", "kagome"),
    *("kagome_frame", "kelvin", "octet", "pantograph", "pyrochlore", "simple_cubic", "square"),
    *("square_frame", "triangular", "triangular_frame"),
)
SIGNATURES = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<?xml", ".gif": b"GIF8"}
PARTS = {}


def part(function):
    PARTS[function.__name__] = function
    return function


def command(line):
    """The exit status and the standard output of `python -m compiler LINE`, run in this process."""
    output, status = io.StringIO(), 0
    with mock.patch.object(sys, "argv", ["compiler", *shlex.split(line)]), contextlib.redirect_stdout(output):
        try:
            runpy.run_module("compiler", run_name="__main__")
        except SystemExit as stop:
            status = stop.code or 0
    return status, output.getvalue()


def run(line):
    status, output = command(line)
    assert status == 0, line
    return output


def raised(function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except compiler.CompilerError:
        return True
    return False


def warned(category, function, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **keywords)
    return {"result": result, "warned": any(issubclass(w.category, category) for w in caught)}


def pictures():
    """For each picture in this folder, whether it has the format of its suffix."""
    paths = [path for path in sorted(Path().iterdir()) if path.suffix in SIGNATURES]
    return {path.name: path.read_bytes().startswith(SIGNATURES[path.suffix]) for path in paths}


def columns(text):
    def number(word):
        try:
            return float(word)
        except ValueError:
            return word

    return {name: list(map(number, rest)) for name, *rest in zip(*csv.reader(io.StringIO(text)))}


def csv_file(path):
    return columns(Path(path).read_text(encoding="utf-8"))


def npz_file(path):
    with np.load(path) as arrays:
        return dict(arrays)


def lattice_facts(lattice):
    return {
        "name": lattice.name,
        "dimension": lattice.dimension,
        "nodes": lattice.nodes,
        "parameters": list(lattice.parameters),
        "defaults": list(lattice.parameters.values()),
    }


def lattice_in(text):
    Path("text.toml").write_text(text, encoding="utf-8")
    return compiler.read("text.toml")


def attribute_facts(attributes):
    return {
        "has": dict.fromkeys(attributes, True),
        "lattice": lattice_facts(lattice_in(attributes["lattice"])),
        **{key: attributes[key] for key in ("lattice_name", "method")},
    }


def dataset_facts(data):
    arrays = {name: {"dims": array.dims, "values": array.values} for name, array in data.variables.items()}
    return {"arrays": arrays, "attributes": attribute_facts(data.attrs)}


def sweep_file(path):
    if Path(path).suffix == ".csv":
        table = csv_file(path)
        return {"header": list(table), "columns": table}
    if Path(path).suffix == ".npz":
        arrays = npz_file(path)
        about = json.loads(arrays.pop("sweep.json").item())
        return {"arrays": arrays, "dimensions": about["dimensions"], "attributes": attribute_facts(about)}
    with xarray.open_dataset(path) as data:
        return dataset_facts(data)


def report_facts(report):
    """The JSON of a report, with formulas as their values, and prose as its type."""

    def value(x):
        return [value(entry) for entry in x] if isinstance(x, list) else {type(x).__name__: value_of(x)}

    facts = dict(report)
    for key in ("path", "constraint_equations", "amplitudes", "free_gradients"):
        facts[key] = type(report[key]).__name__
    facts["counts"] = [len(report[key]) for key in ("constraint_equations", "free_gradients")]
    facts["K0"], facts["reduced_energy"] = value(report["K0"]), value(report["reduced_energy"])
    facts["lame"] = report["lame"] and {key: value(x) for key, x in report["lame"].items()}
    facts["mechanisms"] = [
        m | {"name": type(m["name"]).__name__, "fields": value(m["fields"]), "shifts": value(m["shifts"])}
        for m in report["mechanisms"]
    ]
    facts["special_values"] = [v | {"value": value(v["value"])} for v in report["special_values"]]
    facts["conditions"] = [c | {"condition": type(c["condition"]).__name__} for c in report["conditions"]]
    return facts


def report_uses(report):
    return {
        "to_dict": report_facts(report.to_dict()),
        "energy": report.energy,
        "text": report.to_dict()["class"] in str(report),
        "latex": "\\" in report.to_latex(),
        "jupyter": any(hasattr(report, f"_repr_{x}_") for x in ("latex", "markdown", "html", "mimebundle")),
    }


def model_uses(model):
    return {
        "fields": model.fields,
        "parameters": dict(model.parameters),
        **{name: getattr(model, name) for name in TENSORS},
        "constants": compiler.elastic_constants(model),
    }


def sample(*shape):
    return np.sin(1.0 + np.arange(np.prod(shape))).reshape(shape)


def kagome_uses(kernels):
    """Every kernel of the kagome, from `load`, a pickle or a generated package."""
    at, grid = {"phi0": 0.5, "k": 2, "ell": 1.5}, {"phi0": np.array([0.3, 0.9]), "k": [[1], [2]]}
    l, dl, ddl, q = sample(3), sample(3, 2), sample(3, 2, 2), [0.7, 0.3]
    moduli, out = kernels.moduli(**grid), np.zeros((2, 2, 3, 3), order="F")
    kernels.moduli(phi0=grid["phi0"] + 0.05, k=grid["k"], out=moduli, threads=1)
    kernels.K0(**grid, out=out, threads=2)
    omega, shapes = kernels.eigenmodes(q, **at)
    return {
        "fields": kernels.fields,
        "parameters": kernels.parameters,
        "order": list(kernels.parameters),
        "method": kernels.method,
        **{name: getattr(kernels, name)(**at) for name in (*TENSORS, "mechanisms", "gradient_moduli")},
        "defaults": kernels.K0(),
        "moduli": {name: array[1, 0] for name, array in moduli.items()},
        "out": out,
        "energy": [kernels.energy(l), kernels.energy(l, dl, **at), kernels.energy(l, dl, ddl, **at)],
        "energies": kernels.energy(sample(2, 3), dl, **grid),
        "reduced_energy": kernels.reduced_energy(l, dl, **at),
        "dK0": kernels.dK0("k", **at),
        "regular": kernels.regular(phi0=[0, 0.5]),
        "member_forces": [kernels.member_forces(l, **at), kernels.member_forces(l, dl, **at)],
        "bands": kernels.bands(sample(2, 2), **grid),
        "accurate": kernels.bands(q, accurate=True, **at),
        "eigenmodes": {"omega": omega, "sizes": np.abs(shapes), "relative": (shapes / shapes[0]).real},
        "model_bands": kernels.model_bands([0.07, 0.03], **at),
        "model_bands_0": kernels.model_bands([0.07, 0.03], order=0, **at),
        "polarization": kernels.polarization(**at),
        "critical": warned(RuntimeWarning, kernels.K0, phi0=[0, 0.5]),
        "not positive": warned(RuntimeWarning, kernels.K0, k=-1),
        "out of range": warned(Warning, kernels.K0, phi0=-0.3),
    }


def compiled_facts(lattice):
    """Numbers that each stiffness, mass and segment of the lattice enters."""
    kernels = compiler.load(lattice)
    n, d = len(kernels.fields), lattice.dimension
    return {
        **lattice_facts(lattice),
        "fields": kernels.fields,
        "K0": kernels.K0(),
        "constraints": kernels.constraints(),
        "energy": kernels.energy(sample(n), sample(n, d), sample(n, d, d)),
        "member_forces": kernels.member_forces(sample(n), sample(n, d)),
        "bands": kernels.bands(sample(d)),
    }


def derived_facts(lattice):
    """Numbers that need no build."""
    report = compiler.classify(lattice).to_dict()
    keys = ("fields", "class", "rank_deficiency", "elastic_constants", "relative_density")
    return lattice_facts(lattice) | {key: report[key] for key in keys}


@part
def errors():
    return {
        "bases": [
            issubclass(compiler.CompilerError, Exception),
            issubclass(compiler.CompilerWarning, Warning),
            issubclass(compiler.CriticalValueWarning, RuntimeWarning),
        ],
        "unknown lattice": raised(compiler.read, "no_such_lattice"),
        "unknown parameter": raised(compiler.load("kagome").K0, no_such_parameter=1),
        "newer format": raised(lattice_in, "format = 1000\n"),
        "rank": [raised(f, "square", rank_deficiency=1) for f in (compiler.homogenize, compiler.classify)],
        "critical": warned(compiler.CriticalValueWarning, compiler.load("kagome").K0, phi0=0),
        "status": [command(f"report {rest}")[0] for rest in ("nothing.toml", "square --rank-deficiency 1")],
    }


@part
def lattices():
    square = compiler.Lattice(
        basis=[[1, 0], [0, 1]],
        parameters={"k": 1},
        nodes={"A": [0, 0]},
        springs=[{"nodes": ["A", "A"], "cell": cell, "k": "k"} for cell in ([1, 0], [0, 1])],
    )
    kagome = compiler.read(source="kagome")
    made = {
        "square": square,
        "text": lattice_in(square.to_toml()),
        "fixed": kagome.fix(phi0=sympy.pi / 6, k=2.5, ell="sqrt(2)"),
        "tied": kagome.fix(phi0="pi/6", k="2*ell"),
        "enriched": kagome.enrich("theta"),
        "supercell": square.supercell(2, 2),
        "rows": square.supercell([[1, 1], [-1, 1]]),
        "snapped": compiler.read("auxetic_squares").fix(phi0=np.pi / 4),
    }
    return {name: derived_facts(lattice) for name, lattice in made.items()} | {
        "rigid": lattice_facts(kagome.fix(phi0="pi/6", k="rigid")),
        "auto": compiler.homogenize(kagome.enrich("auto")).fields,
    }


@part
def catalogue():
    listed = run("list")
    return {
        name: lattice_facts(lattice_in(run(f"list {name}"))) | {"listed": name in listed}
        for name in CATALOGUE
    }


@part
def models():
    rigid = compiler.read("honeycomb").fix(h="ell", alpha="pi/6", EA="rigid")
    model = compiler.homogenize(lattice=rigid, rank_deficiency=1)
    return {
        "kagome": model_uses(kagome := compiler.homogenize("kagome")),
        "own symbols": kagome.K0[2, 2].subs(kagome.parameters["k"], 4),
        "constrained": {"fields": model.fields, "constraints": model.constraints, "K0": model.K0},
    }


@part
def reports():
    lines = (
        "auxetic_squares --rank-deficiency 0",
        "auxetic_squares --enrich theta",
        "kagome --set phi0=0",
        "honeycomb --set h=ell --set alpha=pi/6 --set EA=rigid",
        "honeycomb --set ell=1 --set EA=1 --set EI=0.001",
        "pantograph",
        "square --supercell '1,1;-1,1'",
        "triangular --supercell 2,1",
    )
    return {line: report_facts(json.loads(run(f"report {line} --format json"))) for line in lines} | {
        "kagome": report_uses(compiler.classify(lattice="kagome", rank_deficiency=0)),
        "numbers": report_facts(compiler.classify(STORED / "lattices/frame2d.toml").to_dict()),
        "text": ["classical" in run(f"report triangular {rest}") for rest in ("", "--format text")],
        "auto": json.loads(run("report kagome --enrich auto --format json"))["fields"],
        "latex": "\\end{document}" in run("report triangular --format latex"),
    }


@part
def closed_form_kernels():
    kernels = compiler.load(lattice="kagome", method="closed-form")
    return kagome_uses(kernels) | {"pickled": pickle.loads(pickle.dumps(kernels)).B0()}


@part
def solver_kernels():
    return kagome_uses(compiler.load("kagome", "solve"))


@part
def constants():
    frame, kernels = STORED / "lattices/frame3d.toml", compiler.load("kagome")
    springs = compiler.load(STORED / "lattices/springs.toml")
    return {
        "lattice": compiler.elastic_constants("triangular"),
        "matrix": compiler.elastic_constants(compiler.homogenize("triangular").K0),
        "kernels": compiler.elastic_constants(kernels, phi0=[0.3, 0.6], k=2),
        "array": compiler.elastic_constants(np.diag([1.0, 2, 3]) + 0.25),
        "values": compiler.elastic_constants("kagome", {"k": [1, 2]}),
        "angle": compiler.elastic_constants(springs, rise=0.1, angle=np.linspace(0, 1, 3)),
        "direction": compiler.elastic_constants(springs, direction=[1, 2]),
        "3D": compiler.elastic_constants(frame, r=0.04, direction=[1, 1, 0], transverse=[0, 0, 1]),
    }


@part
def sweeps():
    kernels = ["moduli", "Y0", "Y1", "regular", "mechanisms", "gradient_moduli", "dK0", "polarization"]
    fields = {"e11": 0.01, "e22.x": 0.1}
    frame, grid = STORED / "lattices/frame2d.toml", {"phi0": np.array([0.3, 0.6]), "k": "1,2"}
    made = {
        "kernels": compiler.sweep("kagome", {"phi0": [0.3, 0.6], "k": 2}, outputs=kernels),
        "parts": compiler.sweep("kagome", grid, ["K0[e11,e22]", "B0[0,x,0,x]", "dK0[k]", "constants"]),
        "energy": compiler.sweep("kagome", grid, ["energy", "reduced_energy"], fields=fields),
        "frame": compiler.sweep(frame, {"t": "0.05:0.1:2"}, ["relative_density", "constraints", "nu12"]),
        "about gaps": compiler.sweep("kagome", {"phi0": [0.6]}, ["gaps", "gap_edges"], mesh=12),
    }
    compiler.sweep(lattice="kagome", grids=grid, path="a.nc", plot="a.png", chunk=3, method="solve")
    run("sweep kagome phi0=0.3:0.9:5 k=1:2:5 --outputs G12 -o b.zarr --plot b.svg --chunk 9 --method auto")
    printed = run("sweep kagome phi0=10°:80°:3 --outputs energy --fields e11=0.01,e22.x=0.1,e11.xy=0.2")
    critical = warned(compiler.CriticalValueWarning, compiler.sweep, "kagome", {"phi0": [0, 0.5]})
    return {name: dataset_facts(data) for name, data in made.items()} | {
        "files": [sweep_file("a.nc"), sweep_file("b.zarr")],
        "printed": columns(printed),
        "about printed gaps": columns(run("sweep kagome phi0=0.6 --outputs gaps --mesh 12")),
        "critical": critical | {"result": critical["result"]["K0"].values},
        "out of range": raised(compiler.sweep, "kagome", {"phi0": [2]}),
        "pictures": pictures(),
    }


@part
def cluster():
    import distributed

    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=os.getcwd(),
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        return {
            "client": dataset_facts(compiler.sweep("kagome", {"k": [1, 2]}, client=client)),
            "scheduler": columns(run(f"sweep kagome k=1,2 --scheduler {local.scheduler_address}")),
        }


@part
def paths():
    def facts(path):
        corners = {name: getattr(path, name)[path.indices] for name in ("q", "coordinates", "distance")}
        return corners | {"labels": path.labels, "bravais": path.bravais}

    names = ("square", "kagome", "simple_cubic", "octet", "bcc")
    return {name: facts(compiler.band_path(name)) for name in names} | {
        "own": facts(compiler.band_path("kagome", "G,M,A=(0.4,1/3)|K,G", {"phi0": 0.6}, points=20))
    }


@part
def spectra():
    lower, upper, width = compiler.band_gaps("kagome", {"phi0": np.array([0.1, 0.6])})
    frequencies, density = compiler.density_of_states("kagome", {"phi0": 0.6})
    states = density * np.gradient(frequencies)
    return {
        "about gaps": [lower, upper, width],
        "about states": [states.sum(), states @ frequencies, states @ frequencies**2],
    }


@part
def bands_command():
    def ends(table):
        """How the points between the corners are spread is free, and ω is rough at Γ."""
        return {"has": dict.fromkeys(table, True), "ends": {k: [x[0], x[-1]] for k, x in table.items()}}

    line = "bands kagome phi0=0.6 --path M,K --points 6"
    run(f"{line} --mesh 12 --dos --dos-output dos.csv --plot a.png --max-frequency 2 -o a.npz")
    run(f"{line} --no-gaps --no-model --plot b.svg -o b.csv")
    run("bands kagome phi0=0.4:0.6:2 --mesh 12 --plot gaps.png -o gaps.csv")
    arrays = npz_file("a.npz")
    return {
        "csv": ends(csv_file("b.csv")),
        "printed": ends(columns(run(f"{line} --no-gaps -o -"))),
        "npz": {name: [array.ndim, array.dtype.kind] for name, array in arrays.items()},
        "dos": dict.fromkeys(csv_file("dos.csv"), True),
        "about gaps": csv_file("gaps.csv"),
        "pictures": pictures(),
    }


@part
def scans():
    def facts(found):
        points = sorted(np.round(found["points"], 6).tolist())
        supercell = found["supercell"] and round(abs(np.linalg.det(found["supercell"])))
        return found | {"samples": bool(found["samples"]), "points": points, "supercell": supercell}

    result = compiler.scan("deformed_kagome", {"x1": -0.1})
    chain = compiler.Lattice(
        basis=[[1, 0], [0, 1]],
        nodes={"A": [0, 0]},
        springs=[{"nodes": ["A", "A"], "cell": cell} for cell in ([2, 0], [0, 1], [2, 1])],
    )
    run("scan deformed_kagome x1=-0.1:0.1:2 x2=0.05,0.1 --plot phases.png -o phases.csv")
    return {
        "none": facts(result.to_dict()),
        "text": bool(str(result)),
        "points": facts(compiler.scan(chain).to_dict()),
        "lines": facts(json.loads(run("scan kagome phi0=0 --format json --plot zone.png"))),
        "phases": csv_file("phases.csv"),
        "kernel": compiler.load("deformed_kagome").polarization(x1=[-0.1, 0.1]),
        "pictures": pictures(),
    }


@part
def drawings():
    from matplotlib.figure import Figure

    run("draw kagome --mechanism --cells 2,2 --labels --amplitude 0.5 -o mechanism.png")
    run("draw kagome --q M --band 2 --cells 1,1 -o band.svg")
    run("draw kagome phi0=0.5 --mode theta --cells 1,1 -o mode.svg")
    run("draw kagome phi0=0.2:1:2 --cells 1,1 -o twist.gif")
    run("draw simple_cubic --view 20,-60 --cells 1,1,1 -o cubic.pdf")
    run(f"draw {shlex.quote(str(STORED / 'lattices/springs.toml'))} rise=0.1 --polar -o polar.svg")
    figures = [
        compiler.draw("kagome", {"phi0": 0.5}, "a.svg", mechanism=1, cells=(1, 1), labels=True, amplitude=2),
        compiler.draw(lattice="kagome", values={"k": 2}, path="b.svg", q=[0.5, 0], band=1, cells=1),
        compiler.draw("kagome", q="reciprocal:1/2,0", cells=1),
        compiler.draw("kagome", mode="e11", cells=1),
        compiler.draw("simple_cubic", view=(20, -60), cells=1),
        compiler.draw(STORED / "lattices/springs.toml", polar=True),
    ]
    return {"figures": [isinstance(figure, Figure) for figure in figures], "pictures": pictures()}


def write_drawings():
    """A cubic cell with one diagonal, in each format."""
    nodes = [(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)]
    struts = [(0, 1), (0, 2), (0, 4), (0, 7)]
    struts += [(a, a + bit) for a in range(1, 8) for bit in (1, 2, 4) if not a & bit]
    points = [f"{x} {y} {z}" for x, y, z in nodes]

    def record(name, c):
        return [
            *("-" * 20, f"Name: {name}", "Normalized unit cell parameters (a,b,c,alpha,beta,gamma):"),
            *(f"1.0, 1.0, {c}, 90, 90, 90", "Nodal positions:", *points, "Bar connectivities:"),
            *(f"{a + 1} {b + 1}" for a, b in struts),
        ]

    files = {
        "cells.lat": [*record("cubic_1", 1.0), *record("tall_2", 2.0)],
        "cell.obj": [*(f"v {p}" for p in points), *(f"l {a + 1} {b + 1}" for a, b in struts)],
        "cell.txt": [
            "// a cell",
            *(f"GRID {i + 1} {p}" for i, p in enumerate(points)),
            *(f"STRUT {i + 1} {a + 1} {b + 1} 0.02" for i, (a, b) in enumerate(struts)),
        ],
        "cell.ltcx": [
            '<graph id="0" name="cell"><nodegroup>',
            *(f'<node id="{i}" x="{x}" y="{y}" z="{z}"/>' for i, (x, y, z) in enumerate(nodes)),
            "</nodegroup><beamgroup>",
            *(f'<beam id="{i}" n1="{a}" n2="{b}"/>' for i, (a, b) in enumerate(struts)),
            "</beamgroup></graph>",
        ],
    }
    for name, lines in files.items():
        Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    shutil.copy("cell.obj", "cell.wire")
    shutil.copy(STORED / "drawings/cell.csv", "cell.csv")


@part
def imports():
    def table_facts(row):
        return row | {key: type(row[key]).__name__ for key in ("warning", "error")}

    write_drawings()
    beams = {"members": "beams", "E": 2, "nu": 0.25, "cell": [1, 1], "tolerance": 0}
    Path("a.toml").touch()
    run("import cell.csv -o a.toml --force --quiet --members beams --radius 0.02 --E 3 --nu 0.2 --cell 1,1")
    run("import cells.lat -o table.csv --members beams --density 0.05 --tolerance 0.001")
    Path("b.toml").touch()
    made = {
        "csv": compiler.import_cell("cell.csv"),
        "options": compiler.import_cell(
            "cell.csv", "b.toml", radius=0.01, overwrite=True, quiet=True, **beams
        ),
        "written": compiler.read("b.toml"),
        "density": compiler.import_cell("cell.csv", members="beams", density=0.05),
        "command": compiler.read("a.toml"),
        "printed": lattice_in(run("import cells.lat --record tall")),
        "record": compiler.import_cell("cells.lat", record=1),
        "obj": compiler.import_cell("cell.obj"),
        "wire": compiler.import_cell("cell.wire"),
        "ltcx": compiler.import_cell("cell.ltcx"),
        "radii": compiler.import_cell("cell.txt", members="beams"),
    }
    cells = compiler.import_catalogue("cell.csv", density=0.01, **beams)
    return {name: derived_facts(lattice) for name, lattice in made.items()} | {
        "kept": [command("import cell.csv -o a.toml")[0], raised(compiler.import_cell, "cell.csv", "a.toml")],
        "rows": [table_facts(row) for row in cells.table("rows.csv")],
        "tables": [table_facts(csv_file(name)) for name in ("rows.csv", "table.csv")],
        "names": [lattice.name for lattice in compiler.import_catalogue("cells.lat")],
    }


def python(script, *arguments):
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def standalone(folder, module):
    """What a generated package gives where only NumPy and cffi can be imported."""
    script = """if True:
        import json, sys
        sys.modules.update(dict.fromkeys(["compiler", "sympy", "scipy", "flint", "jinja2"]))
        sys.path.insert(0, sys.argv[1])
        kernels = __import__(sys.argv[2])
        B0, bands = kernels.B0(k=[2]).tolist(), kernels.bands([0.7, 0.3]).tolist()
        print(json.dumps({"B0": B0, "bands": bands, "fields": kernels.fields, "method": kernels.method}))
    """
    return python(script, folder, module)


@contextlib.contextmanager
def imported(folder, module):
    try:
        with mock.patch.object(sys, "path", [os.path.abspath(folder), *sys.path]):
            yield __import__(module)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == module]:
            del sys.modules[name]


def package_uses(folder, module):
    with imported(folder, module) as package:
        return kagome_uses(package) | {
            "constants": compiler.elastic_constants(package, phi0=[0.3, 0.6], k=2),
            "standalone": standalone(folder, module),
            "lattice": lattice_facts(compiler.read(Path(folder, module, "lattice.toml"))),
        }


@part
def packages():
    run("build kagome --out made --name twisted --method solve --rank-deficiency 0")
    names = ("kagome.h", "kagome.c", "kagome_bands.c", "kagome_tables.h", "support")
    return package_uses("made", "twisted") | {"files": [Path("made/twisted", x).exists() for x in names]}


@part
def changed_package():
    run("build kagome --set phi0=0 --out build --name straight_kagome --method closed-form")
    return standalone("build", "straight_kagome")


@part
def checks():
    return [command(f"check kagome {rest}")[0] for rest in ("", "--method solve --rank-deficiency 0")]


@part
def flags():
    """Flags whose effect other parts show on one command, and which the others take too."""
    shared = ("--set", "--enrich", "--supercell", "--rank-deficiency")
    names = ("build", "check", "report", "sweep", "draw", "bands", "scan")
    return {name: [flag in run(f"{name} --help") for flag in shared] for name in names} | {
        name: bool(run(f"{name} --help")) for name in ("list", "import")
    }


@part
def c_interface():
    done = subprocess.run([sys.executable, "-m", "compiler", "kagome"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    sources = [str(HERE / "program.c"), *map(str, Path("build/kagome_kernels").glob("*.c"))]
    options = ["-O0", "-fno-math-errno", "-DLATTICE_PORTABLE", "-Ibuild/kagome_kernels"]
    subprocess.run(["cc", *options, *sources, "-pthread", "-lm", "-o", "main"], check=True)
    lines = subprocess.run(["./main"], check=True, capture_output=True, text=True).stdout.splitlines()
    return {name: list(map(float, numbers)) for name, *numbers in map(str.split, lines)}


def unpickled(name):
    return pickle.loads((STORED / "pickles" / f"{name}.pickle").read_bytes())


def stored_lattice(path):
    """Builds are slow, so only the files with masses get one."""
    lattice = compiler.read(path)
    has_masses = path.stem.removeprefix("saved_") in ("springs", "frame2d", "frame3d", "utf16", "utf8_bom")
    facts = compiled_facts if has_masses else derived_facts
    return facts(lattice) | {"saved again": facts(lattice_in(lattice.to_toml()))}


def pickled_lattice(name):
    lattice = unpickled(name)
    return compiled_facts(lattice) | {
        "is a Lattice": isinstance(lattice, compiler.Lattice),
        "saved": compiled_facts(lattice_in(lattice.to_toml())),
        "changed": lattice_facts(lattice.fix(**{next(iter(lattice.parameters)): 0.07})),
        "supercell": lattice.supercell(*[2] * lattice.dimension).nodes,
        "pickled again": lattice_facts(pickle.loads(pickle.dumps(lattice))),
    }


def pickled_kernels(name):
    kernels = unpickled(name)
    return kagome_uses(kernels) | {
        "constants": compiler.elastic_constants(kernels, phi0=[0.3, 0.6], k=2),
        "pickled again": pickle.loads(pickle.dumps(kernels)).B0(),
    }


def stored_package():
    shutil.copytree(STORED / "packages", "old")
    return package_uses("old", "kagome_kernels")


OPENERS = {
    **{f"lattices/{path.name}": partial(stored_lattice, path) for path in sorted(STORED.glob("lattices/*"))},
    **{
        f"pickles/{name}.pickle": partial(pickled_lattice, name)
        for name in ("lattice", "lattice_frame2d", "lattice_frame3d")
    },
    **{
        f"pickles/{name}.pickle": partial(pickled_kernels, name)
        for name in ("kernels_closed_form", "kernels_solve")
    },
    "pickles/model.pickle": lambda: model_uses(unpickled("model")),
    "pickles/report.pickle": lambda: report_uses(unpickled("report")),
    "packages/kagome_kernels": stored_package,
}
