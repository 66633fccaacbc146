"""Small valid inputs for the fuzzers to start from."""

import gzip
import io
import struct
import sys
import tempfile
from pathlib import Path

import pysam
from table_support import workbook, zstd

_TAGS = {"GT": "String", "DP": "Integer", "LAA": "Integer", "PL": "Integer", "GL": "Float"}
VCF = "\n".join([
    "##fileformat=VCFv4.2",
    "##contig=<ID=1>",
    *(f'##FORMAT=<ID={k},Number=.,Type={kind},Description="">' for k, kind in _TAGS.items()),
    '##FORMAT=<ID=LPL,Number=.,Type=Integer,Description="">',
    "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b",
    "1 5 x A C . PASS . GT:DP:PL 0/1:3:9,0,300 ./.:0:0,0,0",
    "1 6 . A C,G . . . GT:LAA:LPL 0|2:2:9,0,9 ./1:.:.",
    "1 7 . A T . . . GT:GL 0/0/1:-1,0,-2.5,-9 1:-3e1,0",
    "",
]).replace(" ", "\t").encode()  # fmt: skip


def _bcf():
    with tempfile.TemporaryDirectory() as folder:
        text, binary = Path(folder, "in.vcf"), Path(folder, "out.bcf")
        text.write_bytes(VCF)
        with (
            pysam.VariantFile(text) as source,
            pysam.VariantFile(binary, "wb", header=source.header) as out,
        ):
            for record in source:
                out.write(record)
        return binary.read_bytes()


def for_readers():
    """Return the seed files for each target in readers.py."""
    bcf = _bcf()
    fasta = b">a one\nACGTRN-ACGTA\n>b\nACGUAC?ACGTT\n"
    return {
        "alignment": [
            fasta,
            gzip.compress(fasta, mtime=0),
            zstd.compress(fasta[:9]) + zstd.compress(fasta[9:]),
            fasta.decode().encode("utf-16"),
            b" 2 8\nalpha     ACGT\nbeta      AC.T\n\nACGT\nAC-T\n",
            b"2 4 G\nG 2 2 2\nHomo sapiens  ACGT\nb\nACGA\n//\nnotes\n",
            b"#NEXUS\nbegin data;[x]dimensions ntax=2 nchar=4;\nformat datatype=dna gap=- "
            b"matchchar=. interleave;\nmatrix\n'a b' AC\nc .{AG}\n\n'a b' GT\nc G-\n;end;\n",
            b"CLUSTAL W\n\na ACGT 4\nb AC-T 3\n  ** *\n\na AC\nb AG\n",
            b"# STOCKHOLM 1.0\n#=GF ID x\na AC.U\nb ACGU\n//\n",
            b"#NEXUS\nbegin taxa;taxlabels a 'b c';end;begin characters;dimensions nchar=3;format "
            b'datatype=mixed(dna:1-2,standard:3) transpose nolabels equate="X=A";matrix AX CC 01;'
            b"end;begin sets;charset s=1-.\\2;exset * x=s;end;",
            b"#mega\n!Title t;\n!Format NSeqs=2 Identical=.;\n#a_{g} AC [2]\n#b .G\n#a GT\n#b .-\n",
            b"PileUp\n MSF: 4 Type: N ..\nName: a Len: 4\nName: b Len: 3\n//\n"
            b"1 4\na AC GT\nb A.G\n",
            b"#FormatVersion Mauve1\n#Sequence1File a.fa\n> 1:1-2 + a.fa\nAC\n> 2:1-2 - b.fa\nAG\n"
            b"=\n> 2:3-3 + b.fa\nT\n=\n",
            b"##maf\na\ns a.1 0 2 + 9 AC\ns b.1 0 1 - 9 A-\ni b.1 N 0 C 0\n\na\ns b.2 0 1 + 9 T\n",
        ],
        "tree": [
            b"[&R] ((a:0.1,b:1e-3)x/95/100:-0.2[90],('c d':[&rate=1]2,(e):NaN)0.9);\n(a,b);\n",
            b" 4 1\n((1 #1,2) '>.06<.08', 3: 0.1 $2, 4#1);\n// notes\n",
            b"#NEXUS\nbegin taxa;taxlabels a b c_d e;end;begin trees;translate 1 a,2 'b',3 c_d;\n"
            b"tree * t [&lnP=-1] = [&U] ((1[&x={1,2}]:1,2),(3,e));end;\n",
        ],
        "genotypes": [
            VCF,
            bcf,
            gzip.decompress(bcf),
            gzip.decompress(bcf).replace(b"BCF\2\2", b"BCF\2\1") * 2,
            b"marker allele1 allele2 a a a b b b\nchr_1_5 0 2 0.9 0.1 0 0.2 0.5 0.3\n",
            b"marker allele1 allele2 a a a marker allele1 allele2 b b b\n"
            b"c_5 0 2 1 0 0 c_5 2 0 0.2 0.5 0.3\n",
        ],
        "plink": [
            b"f a 0 0 1 1\nf b a 0 2 1\n|1 s 0 5 A C\nX t 0 1e+05 0 G\n|\x6c\x1b\x01\x08\x0f",
            b"f a 0 0 1 1\ng a 0 0 0 1\n|23 s 5 A C\n24 t -1 T G\n|\x6c\x1b\x00\x08\x07",
        ],
        "genepop": [
            b"title\nA, B\nmt\nPop\na, 0102 101103 01\na , 0000\n103103 02\nPOP x\n,0200 0 00\n",
        ],
        "structure": [
            b"# Stacks v2; Structure\n\t\t1_5\t2_7\na\tp\t1\t0\na\tp\t2\t0\nb q 1 3\nb q 1 4\n",
            b"x y\n-1 50\na 1 1 2 0 0\nb 1 2 2 1 2\n",
            b"a\t\t\t\t\t0\t-9\na\t\t\t\t\t3\t-9\n",
            b"id pop A.1 A.2\na x 101 103\nb x NA NA\n",
            b"a 1 5 7\nb 1 7 7\nc 2 5 5\n",
        ],
        "ploidy": [b"# PAR\nX 1 60000 M 1\nY\t1\t900\tF\t0\n*  * * M 2\n"],
        "sexes": [b"sample\tsex\na\tM\nb F\n", b"f a 0 0 1 1\ng b 0 0 2 1\n"],
        "index": [_index(csi=False), _index(csi=True)],
        "populations": [b'title\nsample;pop\na;"x y"\nb;z\n', b"f a 0 0 1 1\ng b 0 0 1 1\n"],
        "regions": [b"chrom\tpos\n1\t5\t6\n{1}:7k-\n", b'"end","chr","pos"\n1e+05,"1","1,500"\n'],
        "phenotypes": [b"population,phenotype,count\nx,A,1 200\nx,AB,3\ny,O,2\nx,NA,1\n"],
        "glstrings": [b"id glstring\n1 A*01+A*02/A*03|A*04+A*01\n2 A*01\n"],
        "map": [b"genotype\tphenotype\nA/A\tA\nA/O\tA\nO/O\tO\n"],
        "loci": [
            b"id,pop,X.a1,X.a2,Y.a1,Y.a2\n1,p,1,2,a,b\n2,q,1,NA,a,a\n",
            b"id S1 S2 M\na AG CT 120/124\nb AA NN 0/0\nid S1 S2 M\nc G -- 120/-\n",
            workbook([["A_1", "A_2"], ["01:01", "-"], [7, 8]]),
        ],
        "sheet": [
            b'<worksheet><sheetData><row r="1"><c r="A1" t="str"><v>A_1</v></c>'
            b'<c r="B1" t="str"><v>A_2</v></c></row><row r="2"><c r="A2" s="1"><v>1.25</v></c>'
            b'<c r="B2"><v>7</v></c></row><row r="3"><c r="B3" t="e"><v>#N/A</v></c></row>'
            b'</sheetData><mergeCells><mergeCell ref="A2:A3"/></mergeCells></worksheet>'
        ],
        "values": [b"x;y\na;1,5\nb;2\nc;NA\nd;-3e2\n", b"1.5\n2\n\n4\n"],
    }


def _index(csi):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.vcf").write_bytes(VCF)
        path = pysam.tabix_index(f"{folder}/in.vcf", preset="vcf", csi=csi)
        return gzip.decompress(Path(path + (".csi" if csi else ".tbi")).read_bytes())


def for_scanners():
    """Yield the seeds of the native target. scanners.cpp explains their first four bytes."""
    stream = io.BytesIO(gzip.decompress(_bcf())[5:])
    stream.read(int.from_bytes(stream.read(4), "little"))
    for line in VCF.splitlines()[-3:]:
        columns = line.split(b"\t", 8)
        alleles = columns[4].count(b",") + 1
        yield bytes([0, alleles, 1, 7]) + columns[8]
        yield bytes([0, alleles, 1, 0]) + line
        sizes = stream.read(8)
        shared, rest = struct.unpack("<II", sizes)
        record = stream.read(shared + rest)
        yield bytes([1, alleles, 1, 2]) + record[shared:]
        yield bytes([1, alleles, 1, 0]) + sizes + record
    yield b"\0\1\1\0chr1\t5\t.\tA\t<DEL>\t.\tPASS\tEND=9;SVLEN=-4\tGT\t0/1\t1/1"
    yield b"\2\1\0\0chr1_5 0 2 0.9 0.1 0\nrs12 A C 1 0 0"
    yield b"\0\1\3\0GT:GP\t0/1:0.1,0.9,0\t.:30,0,1e1\t1/1:-1,-inf,nan\t0/0"
    yield b"\0\2\1\x50LGT:LA:LAD:LPL:GQ\t0/1:0,2:3,4:9,0,9:9\t0/0/1:0,1:5,1:.:3"
    yield b"\0\1\2\x20GT:DP:AD:PL\t1/0:9:0,4:800,420,390\t./.:4:0,0:90,90,90\t0/1:9:4,5:0,0,0"
    yield b"\2\1\1\1 0.9 0.1 0 0.2 0.5 0.3\n1 0 0 1e-300 1 1"
    yield b"\3\1\0\3" + struct.pack("<3d", 0, -1, -700)


if __name__ == "__main__":
    target, folder = sys.argv[1:]
    seeds = for_scanners() if target == "scanners" else for_readers()[target]
    for number, seed in enumerate(seeds):
        Path(folder, f"seed{number}").write_bytes(seed)
