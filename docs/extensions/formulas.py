"""Typesets formulas as MathML, which browsers draw with no script and no network."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml


def write_inline(writer, formula):
    writer.body.append(tex2mathml(formula.astext(), as_block=False))
    raise nodes.SkipNode


def write_block(writer, formula):
    writer.body.append(f'<div class="formula">{tex2mathml(formula.astext(), as_block=True)}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
