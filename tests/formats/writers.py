"""Small files with known content, written from the formats' specifications."""

import base64
import sqlite3
import struct
import zlib
from contextlib import closing

import numpy as np
import pyarrow as pa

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
    "zstd": ["MS:1003780"],
    "shuffled zstd": ["MS:1003781"],
    "dictionary zstd": ["MS:1003782"],
    "pic zstd": ["MS:1003784"],
    "linear and zlib": ["MS:1002312", "MS:1000574"],
}
TIME = np.arange(100.0, 160.0, 2.0)
PEAK = np.round(1000 * np.exp(-0.5 * ((TIME - 130) / 6) ** 2))


def term(accession, value="", unit=None):
    unit = f' unitAccession="{UNITS[unit]}"' if unit else ""
    return f'<cvParam cvRef="MS" accession="{accession}" name="" value="{value}"{unit}/>'


def numpress():
    """Imported late, so that the other writers serve on systems for which it has no wheel."""
    import pynumpress

    return pynumpress


def pack(values, packing, dtype="<f8"):
    values = np.array(values, np.float64)
    encoders = {
        "linear": lambda: numpress().encode_linear(values, 1e5),
        "shuffled": lambda: shuffled(values.astype(dtype)),
        "dictionary": lambda: dictionary(values.astype(dtype)),
        "pic": lambda: numpress().encode_pic(values),
        "slof": lambda: numpress().encode_slof(values, numpress().optimal_slof_fixed_point(values)),
    }
    encode = encoders.get(packing.split()[0])
    data = np.asarray(encode(), np.uint8).tobytes() if encode else values.astype(dtype).tobytes()
    if "zstd" in packing:
        return pa.compress(data, "zstd", asbytes=True)
    return zlib.compress(data) if "zlib" in packing else data


def shuffled(values):
    return np.concatenate([values.view(np.uint8)[byte :: values.itemsize] for byte in range(values.itemsize)])


def dictionary(values):
    distinct, indices = np.unique(values, return_inverse=True)
    header = np.array([16 + distinct.nbytes, len(distinct)], "<u8").view(np.uint8)
    return np.concatenate([header, shuffled(distinct), indices.astype(np.uint8)])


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


def spectrum(time, mz, intensity, window=None, mobility=None, terms=(), unit="s", ranges=(), name=""):
    """``window`` is the target and, if stated, the offsets down and up. A term is an accession, or that and a value."""
    terms = [term(*given) if isinstance(given, tuple) else term(given) for given in terms]
    ranges = "".join(f"<scanWindow>{term('MS:1000501', a)}{term('MS:1000500', b)}</scanWindow>" for a, b in ranges)
    precursor = ""
    if window:
        edges = "".join(map(term, ["MS:1000827", "MS:1000828", "MS:1000829"], window))
        precursor = f"<precursorList><precursor><isolationWindow>{edges}</isolationWindow></precursor></precursorList>"
    arrays = array("MS:1000514", mz) + array("MS:1000515", intensity, "zlib", "<f4")
    arrays += array("MS:1003006", mobility) if mobility else ""
    return (
        f'<spectrum id="{name}t={time}" defaultArrayLength="{len(mz)}">{term("MS:1000511", 2 if window else 1)}'
        f"{''.join(terms)}<scanList><scan>{term('MS:1000016', time, unit)}{ranges}</scan></scanList>"
        f"{precursor}<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>"
    )


def mzml(path, records, head="", stamp=None):
    kind = "spectrumList" if records[0].startswith("<spectrum") else "chromatogramList"
    start = "" if stamp is None else f' startTimeStamp="{stamp}"'
    body = f'{head}<run id="r"{start}><{kind}>{"".join(records)}</{kind}></run>'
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


def andi(path, unit="Minutes", **attributes):
    from scipy.io import netcdf_file

    with netcdf_file(path, "w") as file:
        file.retention_unit, file.detector_name = unit, "UV"
        for name, value in attributes.items():
            setattr(file, name, value)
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


def mzxml(path, precision=32, zipped=False):
    """Each MS1 scan has PEAK at m/z 500, and holds an MS2 scan with half of that at 600."""

    def peaks(mz, height):
        data = np.array([mz, height, mz + 1, 1], f">f{precision // 8}").tobytes()
        packing = 'compressionType="zlib"' if zipped else 'pairOrder="m/z-int"'
        encoded = base64.b64encode(zlib.compress(data) if zipped else data).decode()
        return f'<peaks precision="{precision}" byteOrder="network" {packing}>{encoded}</peaks>'

    scans = "".join(
        f'<scan num="{2 * k}" msLevel="1" peaksCount="2" retentionTime="PT{time}S">{peaks(500, height)}'
        f'<scan num="{2 * k + 1}" msLevel="2" peaksCount="2" retentionTime="PT1M{time - 59}S">'
        f'<precursorMz windowWideness="2">500.4</precursorMz>{peaks(600, height / 2)}</scan></scan>'
        for k, (time, height) in enumerate(zip(TIME, PEAK, strict=True))
    )
    run = f'<msRun><dataProcessing centroided="1"/>{scans}</msRun>'
    return text(path, f'<mzXML xmlns="http://sashimi.sourceforge.net/schema_revision/mzXML_3.2">{run}</mzXML>')


def _points(row, scale=1):
    return "".join(row.format(k=k, min=TIME[k] / 60, y=PEAK[k] * scale) + "\n" for k in range(len(TIME)))


_TWO = "{min:.8f}\t{y}"
EXPORTS = {
    "labsolutions.txt": "[Header]\nApplication Name\tLabSolutions\n\n[Peak Table(Detector A-Ch1)]\n# of Peaks\t1\n"
    "Peak#\tR.Time\tArea\n1\t2.1\t5\n\n[LC Chromatogram(Detector A-Ch1)]\n# of Points\t30\nR.Time (min)\tIntensity\n"
    + _points(_TWO)
    + "\n[LC Status Trace(Pump A Pressure)]\nR.Time (min)\tIntensity\n"
    + _points(_TWO, 9)
    + "\n[PDA Multi Chromatogram(Ch1)]\nR.Time (min)\tIntensity\n"
    + _points(_TWO, 2)
    + "\n[MS Chromatogram]\nm/z\t1-1MS(E-) TIC\nRet.Time\tAbsolute Intensity\tRelative Intensity\n"
    + _points(_TWO + "\t1", 9)
    + "\n[MS Chromatogram]\nm/z\t1-1MS(E-) m/z 319.20>219.10\nRet.Time\tAbsolute Intensity\tRelative Intensity\n"
    + _points(_TWO + "\t1", 3),
    "masshunter.csv": "".join(
        f'#"{title} my run.d"\n#Point,X(Minutes),Y(Counts)\n' + _points("{k},{min:.8f},{y}", scale)
        for title, scale in (
            ("+ESI TIC MRM (** -> **)", 9),
            ("+ESI MRM Frag=135.0V CID@20.0 (195.1 -> 138.0)", 1),
            ("DAD1 - A:Sig=254,4 Ref=off", 2),
        )
    ),
    "chromeleon.txt": "File Path\tchrom://a/b\nChannel\tUV_VIS_1\n\nChromatogram Data:\n"
    "Time (min)\tStep (s)\tValue (mAU)\n" + _points("{min:.8f}\tn.a.\t{y}").replace(".", ",").replace("n,a,", "n.a."),
    "empower.arw": ('"SampleName"\t"Channel"\n"14"\t"W2489 ChA"\n' + _points(_TWO)).replace("\n", "\r"),
    "masslynx.txt": "FUNCTION 1\n" + _points("Scan\t\t{k}\nRetention Time\t{min:.8f}\n\n195.1000\t{y}\n"),
}


def chemstation(folder, signals):
    """Write each ``name: (description, values)`` as a ``.ch`` file of version 30, over ``TIME``."""
    folder.mkdir(exist_ok=True)
    for name, (description, values) in signals.items():
        content = bytearray(0x400)
        for place, words in {0: "30", 0xB2: "09-Mar-07, 12:37:47", 0x244: "mAU", 0x254: description}.items():
            struct.pack_into(f"{len(words) + 1}p", content, place, words.encode())
        struct.pack_into(">ii", content, 0x11A, int(TIME[0] * 1000), int(TIME[-1] * 1000))
        struct.pack_into(">d", content, 0x284, 0.5)
        before = 0
        for block in np.array_split(2 * values.astype(int), 4):
            content += bytes([0x10, len(block)])
            for value in block:
                is_near = abs(value - before) < 0x8000
                content += struct.pack(">h", value - before) if is_near else struct.pack(">Hi", 0x8000, value)
                before = value
        (folder / f"{name}.ch").write_bytes(content + bytes(2))
    return folder


def mzxml_as_held(path, scans):
    """Write each ``time, m/z, intensities, attributes`` with only its lowest and highest m/z, as msconvert does."""
    elements = []
    for time, mz, intensity, more in scans:
        points = base64.b64encode(np.column_stack([mz, intensity]).astype(">f8").tobytes()).decode()
        elements.append(
            f'<scan num="{len(elements)}" peaksCount="{len(mz)}" retentionTime="PT{time}S" {more} '
            f'lowMz="{min(mz, default=0):.4f}" highMz="{max(mz, default=0):.4f}">'
            f'<peaks precision="64">{points}</peaks></scan>'
        )
    return text(path, f"<mzXML><msRun>{''.join(elements)}</msRun></mzXML>")
