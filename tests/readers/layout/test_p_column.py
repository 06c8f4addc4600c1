import math

import pytest
from read_text import read

P = [0.001, 0.02, 0.6]
OTHER = [0.31, 0.52, 0.007]


def table(header, **columns):
    """The column that is starred in `header` holds P."""
    names = header.split(",")
    cells = [P if name[0] == "*" else columns.get(name, OTHER) for name in names]
    rows = [",".join(map(str, row)) for row in zip("abc", *cells, strict=True)]
    return "\n".join(["id," + header.replace("*", ""), *rows])


@pytest.mark.parametrize(
    "header",
    [
        "baseMean,log2FoldChange,lfcSE,stat,*pvalue,padj",  # DESeq2
        "logFC,AveExpr,t,*P.Value,adj.P.Val,B",  # limma
        "logFC,logCPM,*PValue,FDR",  # edgeR
        "*p_val,avg_log2FC,pct.1,p_val_adj",  # Seurat
        "*pvalue,p.adjust,qvalue",
        "T,dof,*p-unc,p-corr,BF10",  # pingouin
        "T,*p_uncorrected,p_corrected",
        "af,beta,se,logl_H1,*p_wald",  # GEMMA
        "*UNADJ,GC,BONF,HOLM,FDR_BH",  # PLINK
        "Estimate,StdErr,*Probt,Adjp",  # SAS
        "FValue,*ProbF",
        "WaldChiSq,*ProbChiSq",
        "*Pr > ChiSq,Estimate",
        "Z,*P(Z)",
        "coef,*P>|z|",
        "*rawp,Bonferroni",
        "*logrank_p,hr",
        "*log odds p-value,log odds",
        "r,*corr_pvalue",
    ],
)
def test_what_other_tools_call_it(header):
    families = read(table(header))
    assert (families.values.tolist(), families.notes) == (P, [])
    assert f"*{families.column}" in header


@pytest.mark.parametrize(
    ("header", "listed"),
    [
        ("beta,p_wald,p_lrt,p_score", "'p_wald', 'p_lrt', 'p_score'"),
        ("F,p-unc,p-spher", "'p-unc', 'p-spher'"),
        ("Sig.,Sig. (2-tailed)", r"'Sig.', 'Sig. \(2-tailed\)'"),
        ("x,p_hat", "'x', 'p_hat'"),
        ("diff,p-tukey", "'diff', 'p-tukey'"),
    ],
)
def test_a_doubtful_choice_is_not_made(header, listed):
    with pytest.raises(ValueError, match=f"candidates: {listed}"):
        read(table(header))


def test_a_plain_p_is_chosen_and_its_rivals_named():
    families = read(table("p_het,*P,hwe_pval"))
    assert families.values.tolist() == P
    assert "though 'p_het', 'hwe_pval' may hold p-values too" in families.notes[0]


def test_content_rules_a_column_out():
    families = read(table("*p_mwu,pval", pval=[0.003, 0.04, 0.6]))
    assert (families.column, families.notes) == (
        "p_mwu",
        ["left out 'pval', whose values look adjusted"],
    )
    for decoy in ([0.05] * 3, ["**", "*", "ns"]):
        with pytest.raises(ValueError, match=r"candidates: 'x'\."):
            read(table("significance,*x", significance=decoy))
    with pytest.raises(ValueError, match="'Two-Sided p'"):
        read(table("Sig.,Two-Sided p", **{"Two-Sided p": [".001"] * 3}))
    assert read("p\n0.05\n0.05\n0.05").values.tolist() == [0.05] * 3


def test_an_adjusted_column_gets_a_warning():
    assert "'padj' are already adjusted" in read(table("*p,padj"), columns=["padj"]).notes[0]


@pytest.mark.parametrize(
    "name", ["LOG10P", "-log10(P)", "neg_log_10_p_value", "mlogp", "LP", "p_log10"]
)
def test_logarithms_need_a_scale(name):
    text = table(f"beta,{name}", **{name: [0.5, 0, 1]})
    for columns in ([], [name]):
        with pytest.raises(ValueError, match="holds logarithms of p-values; give --scale"):
            read(text, columns=columns)
    assert read(text, scale="neglog10").values.tolist() == pytest.approx([10**-0.5, 1, 0.1])
    assert read(text, columns=[name], scale="plain").values[0] == 0.5


def test_scales():
    text = "x\n2\n>8\n<1\nInf\n400\nNA\n0.00"
    p = read(text, scale="neglog10", nan_policy="omit").values
    assert p.tolist() == pytest.approx([0.01, 1e-8, 1, 0, 0, math.nan, 1], nan_ok=True)
    assert read("-2\n<-3\n>-3", scale="log10").values.tolist() == [0.01, 0.001, 1]
    assert read("-2", scale="ln").values[0] == math.exp(-2)
    with pytest.raises(ValueError, match="line 2: '2' has the wrong sign for --scale log10"):
        read(text, scale="log10")


def test_a_regression_table_is_not_wide_data():
    text = table("estimate,std.error,prob")
    with pytest.raises(ValueError, match=r"Choose one with --column$"):
        read(text)
    with pytest.raises(ValueError, match="a table of estimates"):
        read(text, rows=True)
    with pytest.raises(ValueError, match="row 'se' holds no p-values"):
        read(",age,sex\nb,0.1,0.2\nse,0.05,0.3\npvalue,0.04,0.5", rows=True)
    with pytest.raises(ValueError, match="standard errors or statistics in brackets"):
        read(",Model 1\ndose,0.62**\n,(0.20)\nage,0.01\n,(0.02)")


@pytest.mark.parametrize(
    ("cells", "zero"),
    [
        ("0.0 0.31 0.5", 0.005),
        ("0 0.312 1e-04", 0.00005),
        ("0 0.310 0.120", 0.0005),
        ("0 0.000 0.312", 0.0005),
        ("0 0.30000000000000004 0.12", 0.005),
        ("0 0.3123456789012 0.5", 0),
        ("0.0 0.31 2.1e-40", 0),
        ("0.00E+00 0.31", 0),
        ("0 1 1", 0),
    ],
)
def test_a_zero_is_as_precise_as_its_column(cells, zero):
    families = read("p\n" + cells.replace(" ", "\n"))
    assert families.values[0] == zero
    assert bool(families.notes) == bool(zero)


def test_each_wide_column_has_its_own_places():
    p = read("a,b,c\n0,0,0\n0.25,0.1234,0", columns=["a", "b", "c"], rows=True).values
    assert p[:3].tolist() == [0.005, 0.00005, 0.00005]
