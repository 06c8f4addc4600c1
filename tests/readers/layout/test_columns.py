import pytest
from read_text import by_family, labels_of, read

NAMES = ["p", "P-value", "pval", "p.value", "Sig.", "Sig. (2-tailed)", "Pr(>|t|)", "PR(>F)"]
NAMES += ["P>|z|", "Pr...t..", "PValue", "p-Wert", "raw_p", "unadjusted p-value", "log-rank pvalue"]


@pytest.mark.parametrize("name", NAMES)
def test_an_obvious_column_is_found(name):
    families = read(f"id,gene,effect,{name},adj.P.Val\n1,a,0.3,0.01,0.02\n0,b,0.4,0.2,0.2")
    assert (families.values.tolist(), labels_of(families)) == ([0.01, 0.2], ["a", "b"])


def test_stars_and_flags_do_not_compete_with_p():
    assert read("p,sig,Sig.\n0.01,1,**\n0.5,0,").values.tolist() == [0.01, 0.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gene,score\na,0.1", "candidates: 'score'"),
        (",a,b\n1,0.1,0.2\n2,0.1,0.2", "candidates: 'a', 'b'.*--rows"),
        ("p,pval\n0.1,0.2", "candidates: 'p', 'pval'"),
        ("gene,prob,sig\na,0.01,1\nb,0.5,0", "candidates: 'prob'"),
        ("gene,pt\na,0.1", "candidates: 'pt'"),
        ("padj\n0.1", "candidates: 'padj'"),
        (",gene\n0,a\n1,b", "no column holds p-values"),
        ("id\n1\n0", "no column holds p-values"),
        ("a,oops\nb,0.2", "candidates: 'oops'"),
    ],
)
def test_otherwise_the_candidates_are_listed(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_column_by_name_or_number():
    text = "x,X,Score ,y,y\n0.1,0.2,0.3,0.4,0.5"
    chosen = [read(text, columns=[name]).values[0] for name in ("x", "X", "score", "5")]
    assert chosen == [0.1, 0.2, 0.3, 0.5]
    with pytest.raises(ValueError, match="columns 4 and 5 are each named 'y'"):
        read(text, columns=["y"])
    with pytest.raises(ValueError, match="no column 'z'; the columns are 'x', 'X'"):
        read(text, columns=["z"])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0.1,0.2\n0.3,0", "12"),
        ("[[0.1, 0.2], [0.3, 0]]", "12"),
        ("1,0.1,0.2\n2,0.3,0", "12"),
        ('"","V1","V2"\n"1",0.1,0.2\n"2",0.3,0', "12"),
        ("outcome,0,1\nA,0.1,0.2\nB,0.3,0", "AB"),
        ("Title\n0,1\n0.1,0.2\n0.3,0", "12"),
        (",0,1\n0,0.1,0.2\n1,0.3,0", "01"),
        ("study,a,b\n0,0.1,0.2\n1,0.3,0", "01"),
        ("ID,a,b\n0.5,0.1,0.2\n0.6,0.3,0", ["0.5", "0.6"]),
        ("endpoint,2019,2020\nA,0.1,0.2\nB,0.3,0", "AB"),
        ("a,n,b,endpoint,notes\n0.1,50,0.2,A,\n0.3,70,0,B,", "AB"),
        (",Subgroups,\nendpoint,a,b\nA,0.1,0.2\nB,0.3,0", "AB"),
    ],
)
def test_row_numbers_labels_and_counts_are_not_p_values(text, names):
    expected = dict(zip(names, [[0.1, 0.2], [0.3, 0.05]], strict=True))
    assert by_family(read(text, rows=True)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("g,0,1\nA,0.1,0.2", "'g 0 1' may be a header"),
        ("g,male,a\nA,0,0.1\nB,1,0.2", "'male' holds only 0 or 1"),
        ("g,effect,p1,p2\nA,0.5,0.1,0.2", "not all of the columns"),
        ("a,b,c\n0.1,5,0.3", "column 'b': '5' is not"),
        ("a,b,c\n0.1,0.3,oops", "column 'c': 'oops' is not"),
        ("a,b\n0.1,oops\n0.1,0.2", "line 2, column 'b'"),
        ("g,a,b\nA,NA,NA\nB,0.1,0.2", "line 2, column 'a': the p-value is missing"),
        ("g,a,b\nA,0.1,\nB,0.1,", "line 2, column 'b': the p-value is missing"),
        ("A,0.1\nB,x,y\nC,0.1,0.2", "line 1, column 3"),
    ],
)
def test_a_wide_family_never_shrinks_or_grows_unseen(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, rows=True)


def test_wide_columns_can_be_chosen_and_those_left_out_are_noted():
    text = "g,n,a,b\nA,30,0.1,0.2\nB,40,0.3,0.4"
    assert read(text, rows=True).notes == ["columns not read as p-values: 'n'"]
    families = read(text, rows=True, columns=["b", "a"], labels=["n"])
    assert by_family(families) == {"30": [0.2, 0.1], "40": [0.4, 0.3]}


def test_labels_come_from_what_tells_rows_apart():
    text = "date,arm,site,p\n2024-01-01,x,a,0.1\n2024-01-02,x,b,0.1\n"
    assert labels_of(read(text)) == ["a", "b"]
    assert labels_of(read(text + "2024-01-03,y,b,0.1")) == ["x / a", "x / b", "y / b"]
    assert labels_of(read(text, labels=["date"])) == ["2024-01-01", "2024-01-02"]
