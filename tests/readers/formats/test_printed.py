"""Tables that were printed or typeset, and headers that do not sit over their columns."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from read_text import labels_of, read

LM = """
Call:
lm(formula = y ~ dose + age)

Residuals:
    Min      1Q  Median      3Q     Max
-3.9410 -1.6000 -0.1820  1.0500  5.8540

Coefficients:
            Estimate Std. Error t value Pr(>|t|)
low dose    37.22727    1.59879  23.285  < 2e-16 ***
age         -0.03177    0.00903  -3.519  0.06145 .
sex         -3.87783    0.63273  -6.129  0.41000
---
Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1

Residual standard error: 2.593 on 29 degrees of freedom
F-statistic: 69.21 on 2 and 29 DF,  p-value: 9.109e-12
"""
STATA = """
      Source |       SS           df       MS      Number of obs   =        74
-------------+----------------------------------   F(2, 71)        =     69.75
       Model |   1619.2877         2  809.643849   Prob > F        =    0.0000

------------------------------------------------------------------------------
         mpg | Coefficient  Std. err.      t    P>|t|     [95% conf. interval]
-------------+----------------------------------------------------------------
      weight |  -.0065879   .0006371   -10.34   0.000    -.0078583   -.0053175
             |
      origin |
    Far East |  -1.650029   1.075994    -1.53   0.130      -3.7955    .4954422
       _cons |    41.6797   2.165547    19.25   0.020     37.36172    45.99768
------------------------------------------------------------------------------
"""
SAS = """
                 Parameter    Standard
Variable   DF     Estimate       Error   t Value   Pr > |t|

Intercept   1   -143.02692    32.27459     -4.43     0.0004
Height      1      3.89903     0.51609      7.55     <.0001
"""
PAIRWISE = """
\tPairwise comparisons using t tests with pooled SD

data:  x and g

    May     Jun
Jun 0.60877 -
Jul 0.00023 0.01023

P value adjustment method: none
"""
LATEX = r"""\begin{table}\caption{Tests} % a & b \\
\begin{tabular}{l@{}rp{2cm}}\toprule
 & \multicolumn{2}{c}{Result} \\ \cmidrule(lr){2-3}
Term & Estimate & $p$-value \\ \midrule
low\_dose & 0.5 & $1.2 \times 10^{-4}$ \\
R\&D & 0.1 & \textbf{0.03}$^{*}$ \\[2pt]
age & 0.2 & \textless 0.001 \\ \bottomrule
\end{tabular}\end{table}"""
FRAME = pd.DataFrame(
    {"effect size": [0.5, 0.1], "p value": [0.01, 0.2], "std err": [0.3, 0.4]},
    ["low dose", "age"],
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LM, {"low dose": 2e-16, "age": 0.06145, "sex": 0.41}),
        (LM.replace("\n", "\n## "), {"low dose": 2e-16, "age": 0.06145, "sex": 0.41}),
        (STATA, {"weight": 0.0005, "Far East": 0.13, "_cons": 0.02}),
        (LATEX, {"low_dose": 0.00012, "R&D": 0.03, "age": 0.001}),
        (FRAME.to_latex(), {"low dose": 0.01, "age": 0.2}),
        (FRAME.to_string(), {"low dose": 0.01, "age": 0.2}),
        (FRAME.set_axis(["a", "b"]).to_string(), {"a": 0.01, "b": 0.2}),
        (FRAME.reset_index().to_string(index=False), {"low dose": 0.01, "age": 0.2}),
        ("term      p\n----  -----\na     0.01\nb     0.2", {"a": 0.01, "b": 0.2}),
        ("a    0.01\nb    0.20\nName: p, dtype: float64", {"a": 0.01, "b": 0.2}),
        ("# x p\na 0.01\nb 0.2", {"a": 0.01, "b": 0.2}),
        ("x,p,padj\na,0.01,0.02,\nb,0.2,0.2,", {"a": 0.01, "b": 0.2}),
        (SAS, {"Intercept": 0.0004, "Height": 0.0001}),
        ("term p value\na 0.01\nb 0.2", {"a": 0.01, "b": 0.2}),
        ("estimate p value\na 0.5 0.01\nb 0.1 0.2", {"a": 0.01, "b": 0.2}),
        ("name p value\na 0.01 0.5\nb 0.2 0.1", {"a": 0.01, "b": 0.2}),
        (" SNP  BETA      P \n   a   0.5   0.01 \n   b   0.1    0.2 ", {"a": 0.01, "b": 0.2}),
        ("| |Pr(>&#124;t&#124;)|\n|:-|-:|\n|*a*|0.01\\*|\n|b_1_|`0.2`|", {"a": 0.01, "b_1_": 0.2}),
        ("+---+------+\n| x | p    |\n+---+------+\n| a | 0.01 |\n+---+------+", {"a": 0.01}),
        ("p\tnote\na\t0.01\t\nb\t0.2\tlate", {"a": 0.01, "b": 0.2}),
        ("gene,p,note\na,0.01,,\nb,0.2,,", {"a": 0.01, "b": 0.2}),
        ("##format=1\n#ID\tP\n#1\t0.01\n# of visits\t0.2\n# end", {"#1": 0.01, "# of visits": 0.2}),
    ],
    ids=lambda value: None if isinstance(value, dict) else "text",
)
def test_read(text, expected):
    families = read(text)
    assert dict(zip(labels_of(families), families.values.tolist(), strict=True)) == expected


def test_r_s_vector_and_pairwise_table():
    assert read("[1] 0.01 0.20\n[3] 0.30").values.tolist() == [0.01, 0.2, 0.3]
    families = read(PAIRWISE, pairs=True)
    assert (families.values.tolist(), families.notes) == ([0.60877, 0.00023, 0.01023], [])
    assert "already adjusted" in read(PAIRWISE.replace("none", "holm"), pairs=True).notes[0]


def test_a_summary_by_statsmodels():
    rng = np.random.default_rng(0)
    fit = sm.OLS(rng.normal(size=30), sm.add_constant(rng.normal(size=(30, 3)))).fit()
    for summary in (fit.summary(), fit.summary2()):
        families = read(summary.as_text())
        assert families.values == pytest.approx(fit.pvalues, abs=5e-4)
        assert labels_of(families) == ["const", "x1", "x2", "x3"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LM + LM, "several tables"),
        (LM.replace("\nsex", "\n\nsex"), "several tables"),
        (LATEX * 2, "holds 2 tables"),
        ("x p\na 0.1\nb 0.2\n# i 98 more rows", "may leave rows out"),
        (repr(pd.DataFrame({"x": "a", "p": [0.5] * 99})), "rows out"),
        ("x,p\na,0.1\n#2,", "line 3.*missing"),
        ("p\n0.1\n#DIV/0!", "line 3: '#DIV/0!' is not"),
        ("x\tp\ty\na\t0.5\t0.01\t\nb\t0.1\t0.2\t", "'p' may be column 2 or 3"),
        ("x p value\na 0.5 0.01\nb 0.1 0.2", "'p value' in the header may be one name or two"),
        ("beta,p,\na,0.5,0.01\nb,0.1,0.2", "one column too far left"),
        ("beta p effect size\na 0.5 0.01 0.3\nb 0.1 0.2 0.4", "one column too far left"),
        ("gene,p\na,0.01,0.5\nb,0.2,0.1", "3 cells where 2"),
    ],
    ids=lambda value: value[:20],
)
def test_nothing_is_lost_or_shifted_unseen(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
