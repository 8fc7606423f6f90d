"""Writes a few well-formed inputs for each parser, into folders under the current one."""

import io
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse


def saved(write, value, **options):
    stream = io.BytesIO()
    write(stream, value, **options)
    return stream.getvalue()


def members(matrix):
    archive = np.load(io.BytesIO(saved(scipy.sparse.save_npz, matrix)))
    names = "format", "shape", "data", "indices", "indptr", "row", "col", "offsets"
    return b"<next>".join(saved(np.save, archive[name]) if name in archive else b"" for name in names)


T = np.array([[1.5, 2], [2, 0]])
SEEDS = {
    "npy": [saved(np.save, T.astype(dtype).T) for dtype in ("<f8", ">i2", "c8", "f2", "U3")],
    "table": [
        b',a,"b ""c"""\n0,1.5,2\n1,(3+4j),5\n',
        b"Title\n\nx;y\r\n1,5;1.234,5\r\n",
        b"# a b\n1D0 0.1-100\n",
        b"0\n\n1\n",
    ],
    "matrix_market": [saved(scipy.io.mmwrite, matrix) for matrix in (T, T * 1j, scipy.sparse.coo_array(T))],
    "jcamp": [
        b"##TITLE=a\n##FIRSTX=1\n##LASTX=6\n##NPOINTS=6\n##XYDATA=(X++(Y..Y))\n1A2JU\n4A5j%\n6A4\n##END=\n",
        b"##TITLE=a\n##YFACTOR=2\n##XYPOINTS=(XY..XY)\n1,2E-1; 2,? $$ a\n##END=\n",
        b"##TITLE=a\n##NTUPLES=\n##SYMBOL=X,R\n##VAR_DIM=2,2\n##FIRST=0,1\n##LAST=1,2\n"
        b"##DATA TABLE=(X++(R..R)),XYDATA\n0+1-2\n##END=\n",
        b"##TITLE=all\n##TITLE=a\n##DATA TYPE=NMR FID\n##XYPOINTS=(XY..XY)\n1,2\n##END=\n"
        b"##TITLE=b\n##YUNITS=VARIANCE\n##XYPOINTS=(XY..XY)\n1,3\n##END=\n##END=\n",
    ],
    "plink_lines": [b"## a\n#FID\tIID\tbody mass\nf\t1\t-9\n", b'f 1 "a b"\rf 2 NA\r', b"f;1;2,5;\n"],
    "scipy_sparse": [members(scipy.sparse.coo_array(T).asformat(form)) for form in ("csr", "csc", "coo", "bsr", "dia")],
    "mat4_sparse": [saved(scipy.io.savemat, {"y": T, "T": scipy.sparse.csr_array(T * z)}, format="4") for z in (1, 1j)],
    "mat_lengths": [
        saved(scipy.io.savemat, {"T": T, "s": {"a": T.astype(object)}}, do_compression=packed)
        for packed in (False, True)
    ],
}
for parser, inputs in SEEDS.items():
    Path(parser).mkdir(exist_ok=True)
    for number, content in enumerate(inputs):
        Path(parser, f"seed{number}").write_bytes(content)
