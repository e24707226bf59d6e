"""Small data sets and files for the tests."""

import base64
import csv
import io
import os
import select
import sys
import time
import zlib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_data"
SHARED = ROOT.parent / "shared"
GPDA = [sys.executable, "-m", "gpda_cli"]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
#: Seconds that a test waits for anything. Only a hang takes so long, even on a slow and busy machine.
PATIENCE = 240

MZ = np.linspace(2000, 6000, 4001)
PEAKS = np.array([2200, 2530, 2900, 3310, 3650, 4100, 4480, 4900, 5350, 5800.0])


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def read_some(descriptor, most=4096):
    """The next bytes from a pipe or a terminal of Unix."""
    is_ready = select.select([descriptor], [], [], PATIENCE)[0]
    assert is_ready, "waited in vain"
    return os.read(descriptor, most)


def finish(process):
    """The exit code, output and messages of a process, once it and all its children have ended."""
    output, messages = process.communicate(timeout=PATIENCE)
    return process.returncode, output, messages


def read_rows(source):
    text = source.read_text(encoding="utf-8") if isinstance(source, Path) else source
    return list(csv.DictReader(io.StringIO(text)))


def write_rows(path, rows):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, lineterminator="\n").writerows(rows)
    return path


def curves(sizes=(20, 20), points=200, effect=3.0, seed=0):
    """Correlated curves. Class k is higher by k * effect on points 60 to 79."""
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(sizes)), sizes)
    shape = (len(labels), points)
    data = 0.2 * rng.normal(size=shape).cumsum(axis=1) + rng.normal(size=shape)
    data[:, 60:80] += effect * labels[:, None]
    return data, labels


def write_matrix(path, data, labels, **columns):
    names = columns.pop("sample", [f"s{i}" for i in range(len(data))])
    header = ["sample", "label", *columns, *range(1000, 1000 + data.shape[1])]
    cells = zip(names, labels, *columns.values(), data.tolist(), strict=True)
    return write_rows(path, [header, *([*row[:-1], *row[-1]] for row in cells)])


def peak_table(rng, labels, peaks=60, effect=1.0):
    """Log-normal heights. With each class, the logarithms of the first three peaks rise by `effect`."""
    logs = rng.normal(6, 1, peaks) * 0.2 + rng.normal(size=(len(labels), peaks)) * np.linspace(
        0.2, 0.5, peaks
    )
    logs[:, :3] += effect * np.asarray(labels)[:, None]
    return 100 * np.exp(logs)


def table_with_hidden_markers(rng):
    """Heights and labels. A factor hides peak 10's difference, and the amount of sample peak 11's."""
    labels = np.arange(80) % 2
    amounts, factor = rng.normal(size=(2, 40, 1)).repeat(2, axis=1)  # Alike in the two classes.
    logs = rng.normal(5, 0.15, (80, 60)) + 0.6 * amounts
    logs[:, 10] += 0.45 * labels + 0.8 * factor[:, 0]
    logs[:, 11] += 0.17 * labels
    logs[:, 20:44] += factor * np.tile([-0.8, 0.8], 12)
    logs[:, 0] += 2 * labels
    return np.exp(logs), labels


def write_table_of_peaks(path, heights, labels, **columns):
    masses = (2000 + np.cumsum(20 + 7 * (np.arange(heights.shape[1]) ** 2 % 13)) + 0.25).tolist()
    cells = zip(labels, *columns.values(), heights.astype(float).tolist(), strict=True)
    rows = ([f"s{number}", *row[:-1], *row[-1]] for number, row in enumerate(cells))
    return write_rows(path, [["sample", "label", *columns, *masses], *rows])


def profile(seed=0, shift_ppm=0.0, peaks=PEAKS, mz=MZ):
    rng = np.random.default_rng(seed)
    centres = np.asarray(peaks)[:, None] * (1 + shift_ppm * 1e-6)
    signal = rng.uniform(2000, 4000, len(centres)) @ np.exp(-0.5 * ((mz - centres) / 5) ** 2)
    return rng.poisson(signal + 50 + 200 * np.exp(-(mz - 2000) / 1000)).astype(float)


def write_spectrum(path, intensity, mz=MZ):
    points = zip(np.asarray(mz).tolist(), np.asarray(intensity).tolist(), strict=True)
    return write_rows(path, [("mz", "intensity"), *points])


def write_mzml(path, scans, dtype="<f8", kind="MS:1000128", levels=None):
    """A minimal mzML, without the attributes that pyOpenMS insists on."""
    types = {"<f8": "MS:1000523", "<f4": "MS:1000521", "<i4": "MS:1000519", "<i8": "MS:1000522"}

    def term(accession, value=""):
        return f'<cvParam cvRef="MS" accession="{accession}" name="" value="{value}"/>'

    def array(values, dtype, accession):
        text = base64.b64encode(zlib.compress(np.asarray(values).astype(dtype).tobytes())).decode()
        name = "m/z array" if accession == "MS:1000514" else "intensity array"
        role = f'<cvParam cvRef="MS" accession="{accession}" name="{name}"/>'
        terms = term(types[dtype]) + term("MS:1000574") + role
        return f"<binaryDataArray>{terms}<binary>{text}</binary></binaryDataArray>"

    spectra = "".join(
        f'<spectrum index="{i}" id="scan={i}" defaultArrayLength="{len(mz)}">'
        f"{term('MS:1000511', level)}{term(kind)}"
        f'<binaryDataArrayList count="2">{array(mz, "<f8", "MS:1000514")}'
        f"{array(intensity, dtype, 'MS:1000515')}"
        "</binaryDataArrayList></spectrum>"
        for i, ((mz, intensity), level) in enumerate(zip(scans, levels or [1] * len(scans), strict=True))
    )
    Path(path).write_text(
        '<?xml version="1.0"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0"><run id="r">'
        f'<spectrumList count="{len(scans)}">{spectra}</spectrumList></run></mzML>'
    )
    return Path(path)


def write_bruker(folder, intensity, dtype="<i4", **changes):
    values = {"TD": len(intensity), "DELAY": 20000, "DW": 2, "ML1": 5e6, "ML1_raw": 1, "ML2": 400, "ML3": 0}
    values |= {"BYTORDA": int(dtype == ">i4"), "SPType": 0, "CMT1": "<é>"} | changes
    folder.mkdir(parents=True)
    (folder / "acqu").write_text("".join(f"##${k}= {v} \r\n" for k, v in values.items()), encoding="latin-1")
    (folder / "fid").write_bytes(np.asarray(intensity).astype(dtype).tobytes())
    return folder


def made_up_species(rng, like=None, shared=0.75):
    """The masses and heights of 50 peaks. A relative of `like` keeps a share of its masses."""
    masses, heights = rng.uniform(2100, 12000, 50), rng.lognormal(5, 1, 50)
    if like is None:
        return masses, heights
    return np.where(rng.random(50) < shared, like[0], masses), like[1]


def write_peak_lists(path, rng, samples):
    """A long table. `samples` has, by each one's name, its species and its other columns."""
    headings = list(next(iter(samples.values()))[1])
    rows = [["sample", *headings, "mz", "intensity"]]
    for name, ((masses, heights), columns) in samples.items():
        is_seen = rng.random(masses.size) > 0.1
        measured = masses * rng.normal(1, 1.2e-4, masses.size), heights * rng.lognormal(0, 0.3, masses.size)
        peaks = sorted(np.transpose(measured)[is_seen].round(2).tolist())
        rows += [[name, *columns.values(), *peak] for peak in peaks]
    return write_rows(path, rows)


def calls(rows):
    """Prediction rows, less what may depend on the rest of the call: the path and the conditions."""
    return [{name: cell for name, cell in row.items() if name not in ("path", "conditions")} for row in rows]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def write_imzml(path, pixels, continuous=False, centroided=True, uuid=b"0123456789abcdef"):
    """`pixels` are x, y, m/z and intensity."""
    path, kind = Path(path), "MS:1000127" if centroided else "MS:1000128"

    def term(accession, name="", value=""):
        return (
            f'<cvParam cvRef="{accession.partition(":")[0]}" accession="{accession}" name="{name}" '
            f'value="{value}"/>'
        )

    def array(role, values):
        place = ibd.tell()
        ibd.write(values.tobytes())
        sizes = zip((103, 104, 102), (values.size, values.nbytes, place), strict=True)
        terms = "".join(term(f"IMS:1000{number}", value=value) for number, value in sizes)
        return (
            '<binaryDataArray encodedLength="0"><referenceableParamGroupRef '
            f'ref="{role}"/>{terms}<binary/></binaryDataArray>'
        )

    outside = term("MS:1000576", "no compression") + term("IMS:1000101", "external data", "true")
    groups = {
        "mz": term("MS:1000514", "m/z array") + term("MS:1000523", "64-bit float"),
        "intensity": term("MS:1000515", "intensity array") + term("MS:1000521", "32-bit float"),
    }
    with path.with_suffix(".ibd").open("wb") as ibd, path.open("w") as text:
        ibd.write(uuid)
        text.write(
            '<?xml version="1.0"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1"><fileDescription>'
            f"<fileContent>{term(kind)}{term('IMS:1000030' if continuous else 'IMS:1000031')}"
            f"{term('IMS:1000080', value=uuid.hex())}</fileContent></fileDescription>"
            '<referenceableParamGroupList count="2">'
        )
        for name, terms in groups.items():
            text.write(f'<referenceableParamGroup id="{name}">{terms}{outside}</referenceableParamGroup>')
        text.write(
            '</referenceableParamGroupList><run id="r" defaultInstrumentConfigurationRef="i">'
            '<spectrumList count="0" defaultDataProcessingRef="d">'
        )
        axis = ""
        for i, (x, y, mz, intensity) in enumerate(pixels):
            axis = axis if axis and continuous else array("mz", np.asarray(mz, "<f8"))
            text.write(
                f'<spectrum index="{i}" id="pixel={i}" defaultArrayLength="0">{term(kind)}<scanList '
                'count="1">'
                f"<scan>{term('IMS:1000050', value=x)}{term('IMS:1000051', value=y)}</scan></scanList>"
                f'<binaryDataArrayList count="2">{axis}{array("intensity", np.asarray(intensity, "<f4"))}'
                "</binaryDataArrayList></spectrum>\n"
            )
        text.write("</spectrumList></run></mzML>")
    return path
