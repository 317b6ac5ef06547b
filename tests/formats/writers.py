"""Small files with known content, written from the formats' specifications."""

import base64
import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pynumpress

UNITS = {"s": "UO:0000010", "min": "UO:0000031", "ms": "UO:0000028"}
PACKINGS = {
    "none": ["MS:1000576"],
    "zlib": ["MS:1000574"],
    "linear": ["MS:1002312"],
    "pic": ["MS:1002313"],
    "slof": ["MS:1002314"],
    "linear zlib": ["MS:1002746"],
    "pic zlib": ["MS:1002747"],
    "slof zlib": ["MS:1002748"],
    "linear and zlib": ["MS:1002312", "MS:1000574"],
}
TIME = np.arange(100.0, 160.0, 2.0)
PEAK = np.round(1000 * np.exp(-0.5 * ((TIME - 130) / 6) ** 2))


def term(accession, value="", unit=None):
    unit = f' unitAccession="{UNITS[unit]}"' if unit else ""
    return f'<cvParam cvRef="MS" accession="{accession}" name="" value="{value}"{unit}/>'


def pack(values, packing, dtype="<f8"):
    values = np.array(values, np.float64)
    encoders = {
        "linear": lambda: pynumpress.encode_linear(values, 1e5),
        "pic": lambda: pynumpress.encode_pic(values),
        "slof": lambda: pynumpress.encode_slof(values, pynumpress.optimal_slof_fixed_point(values)),
    }
    encode = encoders.get(packing.split()[0])
    data = np.asarray(encode(), np.uint8).tobytes() if encode else values.astype(dtype).tobytes()
    return zlib.compress(data) if "zlib" in packing else data


def array(kind, values, packing="none", dtype="<f8", unit=None):
    width = {"<f8": "MS:1000523", "<f4": "MS:1000521", "<i4": "MS:1000519", "<i8": "MS:1000522"}[dtype]
    terms = term(width) + "".join(map(term, PACKINGS[packing])) + term(kind, unit=unit)
    text = base64.b64encode(pack(values, packing, dtype)).decode()
    return f'<binaryDataArray encodedLength="{len(text)}">{terms}<binary>{text}</binary></binaryDataArray>'


def chromatogram(name, q1=500.0, q3=600.0, time=TIME, intensity=PEAK, unit="s", energy=None, terms=(), **stored):
    activation = f"<activation>{term('MS:1000045', energy) if energy else ''}</activation>"
    precursor = f"<precursor><isolationWindow>{term('MS:1000827', q1)}</isolationWindow>{activation}</precursor>"
    product = f"<product><isolationWindow>{term('MS:1000827', q3)}</isolationWindow></product>"
    arrays = array("MS:1000595", time, unit=unit) + array("MS:1000515", intensity, **stored)
    return (
        f'<chromatogram id="{name}" defaultArrayLength="{len(time)}">{"".join(map(term, terms))}'
        f"{precursor + product if q1 else ''}<binaryDataArrayList>{arrays}</binaryDataArrayList></chromatogram>"
    )


def spectrum(time, mz, intensity, window=None, mobility=None, terms=(), unit="s"):
    """``window`` is the target and, if stated, the offsets down and up."""
    precursor = ""
    if window:
        edges = "".join(map(term, ["MS:1000827", "MS:1000828", "MS:1000829"], window))
        precursor = f"<precursorList><precursor><isolationWindow>{edges}</isolationWindow></precursor></precursorList>"
    arrays = array("MS:1000514", mz) + array("MS:1000515", intensity, "zlib", "<f4")
    arrays += array("MS:1003006", mobility) if mobility else ""
    return (
        f'<spectrum id="t={time}" defaultArrayLength="{len(mz)}">{term("MS:1000511", 2 if window else 1)}'
        f"{''.join(map(term, terms))}<scanList><scan>{term('MS:1000016', time, unit)}</scan></scanList>"
        f"{precursor}<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>"
    )


def mzml(path, records, head=""):
    kind = "spectrumList" if records[0].startswith("<spectrum") else "chromatogramList"
    body = f'{head}<run id="r"><{kind}>{"".join(records)}</{kind}></run>'
    path.write_text(f'<?xml version="1.0"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml">{body}</mzML>', "utf-8")
    return path


def database(path, **tables):
    """Each table is its column names, then its rows."""
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("PRAGMA page_size = 512")
        connection.execute("PRAGMA synchronous = OFF")
        for name, (columns, *rows) in tables.items():
            connection.execute(f"CREATE TABLE {name} ({columns})")
            connection.executemany(f"INSERT INTO {name} VALUES ({','.join('?' * len(columns.split(',')))})", rows)
    return path


def sqmass(path):
    return database(
        path,
        CHROMATOGRAM=["ID, NATIVE_ID", (0, "10"), (1, "11")],
        PRECURSOR=["CHROMATOGRAM_ID, CHARGE, PEPTIDE_SEQUENCE, ISOLATION_TARGET"]
        + [(at, 2, "PEPTMK", 500.0) for at in (0, 1)],
        PRODUCT=["CHROMATOGRAM_ID, ISOLATION_TARGET", (0, 600.0), (1, 700.0)],
        DATA=[
            "CHROMATOGRAM_ID, COMPRESSION, DATA_TYPE, DATA",
            (0, 5, 2, pack(TIME, "linear zlib")),
            (1, 1, 2, pack(TIME, "zlib")),
            (0, 7, 1, pack(PEAK, "pic zlib")),
            (1, 0, 1, pack(PEAK / 2, "none")),
        ],
    )


def osw(path):
    return database(
        path,
        PRECURSOR=[
            "ID, TRAML_ID, PRECURSOR_MZ, CHARGE, LIBRARY_RT, DECOY",
            (1, "a", 500.0, 2, 30.0, 0),
            (2, "b", 510.0, 2, 40.0, 0),
            (3, "c", 500.0, 2, 30.0, 1),
        ],
        PEPTIDE=["ID, MODIFIED_SEQUENCE", (7, "PEPTM(UniMod:35)K"), (8, "WEAKER"), (9, "MTPEPK")],
        PRECURSOR_PEPTIDE_MAPPING=["PRECURSOR_ID, PEPTIDE_ID", (1, 7), (2, 8), (3, 9)],
        TRANSITION=[
            "ID, TRAML_ID, PRODUCT_MZ, LIBRARY_INTENSITY, DETECTING",
            (10, "y4", 600.0, 100.0, 1),
            (11, "y5", 700.0, 50.0, 1),
            (12, "y6", 800.0, 1.0, 0),
            (13, "decoy y4", 610.0, 100.0, 1),
        ],
        TRANSITION_PRECURSOR_MAPPING=["TRANSITION_ID, PRECURSOR_ID", (10, 1), (11, 1), (12, 1), (13, 3)],
        RUN=["ID, FILENAME", (2**62, "raw/a.mzML.gz")],
        FEATURE=["ID, RUN_ID, PRECURSOR_ID, EXP_RT, LEFT_WIDTH, RIGHT_WIDTH"]
        + [(at, 2**62, owner, 130.0 + at, 120.0, 140.0) for at, owner in enumerate([1, 1, 2, 3])],
        SCORE_MS2=["FEATURE_ID, RANK, QVALUE", (0, 2, 0.005), (1, 1, 0.001), (2, 1, 0.04), (3, 1, 0.5)],
    )


def traml(path):
    path.write_text(
        f"""<TraML xmlns="http://psi.hupo.org/ms/traml"><CompoundList>
        <Peptide id="p" sequence="PEPTMK">{term("MS:1000041", 2)}
          <Modification location="5" monoisotopicMassDelta="15.995">{term("UNIMOD:35")}</Modification>
          <RetentionTimeList><RetentionTime>
            <cvParam accession="MS:1000895" value="2.5" unitName="minute"/>
          </RetentionTime></RetentionTimeList></Peptide>
        <Compound id="caffeine"/></CompoundList><TransitionList>
        <Transition id="y4" peptideRef="p"><Precursor>{term("MS:1000827", 500)}</Precursor>
          <Product>{term("MS:1000827", 600)}{term("MS:1000041", 1)}</Product>{term("MS:1001226", 80)}</Transition>
        <Transition id="c1" compoundRef="caffeine"><Precursor>{term("MS:1000827", 195.1)}</Precursor>
          <Product>{term("MS:1000827", 138.1)}</Product>{term("MS:1002008")}</Transition>
        </TransitionList></TraML>"""
    )
    return path


def andi(path):
    from scipy.io import netcdf_file

    with netcdf_file(path, "w") as file:
        file.retention_unit, file.detector_name = "Minutes", "UV"
        file.createDimension("point_number", len(PEAK))
        file.createDimension("one", 1)
        file.createVariable("ordinate_values", "f", ("point_number",))[:] = PEAK
        file.createVariable("actual_sampling_interval", "f", ("one",))[:] = 0.5
        file.createVariable("actual_delay_time", "f", ("one",))[:] = 2
    return path


def text(path, content):
    path.write_text(content, encoding="utf-8")
    return path


def skyline_export(path):
    header = "FileName\tPeptideModifiedSequence\tPrecursorCharge\tProductMz\tFragmentIon\tProductCharge\t"
    rows = [f"a.raw\tPEPTIDEK\t2\t600.5\ty4\t1\t{label}\t9\t1.5,2,2.5\t0,10.5,3" for label in ("light", "heavy")]
    rows.append("a.raw\t#N/A\t#N/A\t#N/A\tTIC\t#N/A\t#N/A\t9\t1,2\t5,5")
    return text(path, header + "IsotopeLabelType\tTotalArea\tTimes\tIntensities\n" + "\n".join(rows))
