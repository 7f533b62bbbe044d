"""The summary, on statsmodels' tables. Names from the data are escaped for each format."""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Callable, Sequence

import numpy as np
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_2cols, fmt_params

from ..core.blocks import Array
from ..core.inference import Inference
from ..tables.files.writing import inert
from .record import Record

Rows = list[list[str]]

_WIDTH = 84
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "π": r"$\pi$",
    }
)


def printable(text: str) -> str:
    """Text without line breaks or terminal controls."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


class Tables(Summary):
    """A table to print or export, as `summary` and `side_by_side` return it.

    It is a statsmodels `Summary`. Printing it gives plain text, and a notebook shows it as HTML.
    Names that come from your data are escaped as each format needs.

    Attributes:
        tables (list[statsmodels.iolib.table.SimpleTable]): The facts of the fit, and then the table
            of estimates. From `side_by_side`, there is only the one table.

    Examples:
        >>> import numpy as np
        >>> from ppistat import PPI
        >>> y, error = np.random.default_rng(0).normal(size=(2, 1000))
        >>> yhat = y + 0.5 * error
        >>> summary = PPI(y[:100], pred=yhat[:100], pred_unlabeled=yhat[100:]).fit().summary()
        >>> print(summary.tables[1])
        ====================================================================================
                    coef      std err          z     P>|z|      [0.025     0.975]     eff. n
        ------------------------------------------------------------------------------------
        y        -0.0557       0.0594     -0.939     0.348     -0.1721     0.0606        263
        ====================================================================================
    """

    def __init__(
        self,
        title: str,
        facts: Sequence[Sequence[str]],
        rows: Rows,
        notes: Sequence[str],
        footer: int = 0,
    ) -> None:
        super().__init__()
        self._footer = footer  # the last rows, which a rule sets apart
        self._title, self._facts, self._rows, self._notes = title, facts, rows, notes
        self.tables = self._build(printable, pad=True)
        lines = [
            textwrap.fill(
                printable(note), _WIDTH, initial_indent=f"[{at}] ", subsequent_indent="    "
            )
            for at, note in enumerate(notes, 1)
        ]
        self.extra_txt = "\n".join(["Notes:", *lines]) if lines else None

    def _build(self, escape: Callable[[str], str], pad: bool = False) -> list[SimpleTable]:
        facts, (header, *body) = (
            [[escape(c) for c in row] for row in t] for t in (self._facts, self._rows)
        )
        latex: dict[str, dict[str, str]] = {"replacements": {}}
        if pad:
            facts, header, body = _padded(facts, header, body)
        formats = {"colwidths": None, "colsep": "", "data_fmts": ["%s"], "data_aligns": "r"}
        top = fmt_2cols | formats | {"data_aligns": "lrlr", "stub_fmt": "%s"}
        bottom = fmt_params | formats | {"stub_fmt": "%s", "header_align": "r"}
        stubs, cells = [row[0] for row in body], [row[1:] for row in body]
        estimates = SimpleTable(cells, header[1:], stubs, txt_fmt=bottom, ltx_fmt=latex)
        if not facts:
            return [estimates]
        return [
            SimpleTable(facts, title=escape(self._title), txt_fmt=top, ltx_fmt=latex),
            estimates,
        ]

    def as_text(self) -> str:
        """Give the tables and their notes as plain text, which is what `print` shows.

        Examples:
            >>> import numpy as np
            >>> from ppistat import PPI
            >>> y, error = np.random.default_rng(0).normal(size=(2, 1000))
            >>> yhat = y + 0.5 * error
            >>> summary = PPI(y[:100], pred=yhat[:100], pred_unlabeled=yhat[100:]).fit().summary()
            >>> summary.as_text().splitlines()[0].strip()
            'Prediction-Powered Inference Results'
        """
        *top, bottom = (table.as_text().splitlines() for table in self.tables)
        if self._footer:
            bottom.insert(-1 - self._footer, "-" * len(bottom[-1]))
        text = "\n".join(line.rstrip() for line in (top[0][:-1] if top else []) + bottom)
        return f"{text}\n\n{self.extra_txt}" if self.extra_txt else text

    def as_html(self) -> str:
        """Give the tables as HTML, followed by a paragraph for each note.

        Examples:
            >>> import numpy as np
            >>> from ppistat import PPI
            >>> y, error = np.random.default_rng(0).normal(size=(2, 1000))
            >>> yhat = y + 0.5 * error
            >>> summary = PPI(y[:100], pred=yhat[:100], pred_unlabeled=yhat[100:]).fit().summary()
            >>> summary.as_html().splitlines()[1]
            '<caption>Prediction-Powered Inference Results</caption>'
        """
        tables = [table.as_html() for table in self._build(html.escape)]
        return "\n".join(tables + [f"<p>{html.escape(note)}</p>" for note in self._notes])

    def as_latex(self) -> str:
        r"""Give the tables and their notes as LaTeX. The document must load the booktabs package.

        Examples:
            >>> import numpy as np
            >>> from ppistat import PPI
            >>> y, error = np.random.default_rng(0).normal(size=(2, 1000))
            >>> yhat = y + 0.5 * error
            >>> summary = PPI(y[:100], pred=yhat[:100], pred_unlabeled=yhat[100:]).fit().summary()
            >>> print(*summary.as_latex().splitlines()[:2], sep="\n")
            \begin{center}
            \begin{tabular}{cccc}
        """
        tables = [table.as_latex_tabular() for table in self._build(_latex)]
        if self._footer:
            lines = tables[-1].splitlines()
            lines.insert(lines.index(r"\bottomrule") - self._footer, r"\midrule")
            tables[-1] = "\n".join(lines)
        return "\n\n".join(tables + [_latex(note) for note in self._notes])

    def as_markdown(self) -> str:
        r"""Give Markdown: the facts as a list, the estimates as a table, and then the notes.

        Examples:
            >>> import numpy as np
            >>> from ppistat import PPI
            >>> y, error = np.random.default_rng(0).normal(size=(2, 1000))
            >>> yhat = y + 0.5 * error
            >>> summary = PPI(y[:100], pred=yhat[:100], pred_unlabeled=yhat[100:]).fit().summary()
            >>> print(*summary.as_markdown().splitlines()[:2], sep="\n")
            - Dep. Variable: y
            - No. Labeled (n): 100
        """
        header, *body = (f"| {' | '.join(map(_markdown, row))} |" for row in self._rows)
        table = [header, "| --- |" + " ---: |" * (len(self._rows[0]) - 1), *body]
        pairs = (pair for row in self._facts for pair in (row[:2], row[2:]) if pair[0])
        facts = "\n".join(f"- {_markdown(' '.join(pair))}" for pair in pairs)
        return "\n\n".join(filter(None, [facts, "\n".join(table), *map(_markdown, self._notes)]))

    def as_csv(self) -> str:
        r"""Give the tables and their notes as comma-separated text, with the numbers as printed.

        For numbers that are not rounded, use `results.tidy().to_csv()`.

        Examples:
            >>> import numpy as np
            >>> from ppistat import PPI
            >>> y, error = np.random.default_rng(0).normal(size=(2, 1000))
            >>> yhat = y + 0.5 * error
            >>> summary = PPI(y[:100], pred=yhat[:100], pred_unlabeled=yhat[100:]).fit().summary()
            >>> print(*summary.as_csv().splitlines()[6:8], sep="\n")
            ,coef,std err,z,P>|z|,[0.025,0.975],eff. n
            y,-0.0557,0.0594,-0.939,0.348,-0.1721,0.0606,263
        """
        rows = [
            *[[self._title]] * bool(self._title),
            *self._facts,
            *self._rows,
            *([note] for note in self._notes),
        ]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([map(inert, row) for row in rows])
        return text.getvalue()


def _latex(text: str) -> str:
    return printable(text).translate(_LATEX)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", html.escape(printable(text), quote=False))


def _padded(facts: Rows, header: list[str], body: Rows) -> tuple[Rows, list[str], Rows]:
    """Both tables stretched to one width."""
    upper, lower = (
        [max(map(len, c)) + 2 for c in zip(*t, strict=True)] for t in (facts, [header, *body])
    )
    upper = upper or [0] * 4
    upper[2] += 3
    width = max(_WIDTH * bool(facts), sum(upper), sum(lower))
    for widths, flexible in ((upper, [1, 3]), (lower, range(1, len(lower)))):
        for turn in range(width - sum(widths)):
            widths[flexible[turn % len(flexible)]] += 1
    facts = [
        [a.ljust(upper[0]), b.rjust(upper[1]), f"   {c}".ljust(upper[2]), d.rjust(upper[3])]
        for a, b, c, d in facts
    ]
    header, *body = (
        [row[0].ljust(lower[0]), *map(str.rjust, row[1:], lower[1:])] for row in (header, *body)
    )
    return facts, header, body


def figure(value: float, error: float) -> str:
    """Four decimals, or as many as the standard error calls for."""
    size = error if error > 0 else abs(value)
    if not size > 0 or not math.isfinite(value):
        return f"{value:.4f}"
    decimals = 1 - math.floor(math.log10(size))
    if decimals > 7 or abs(value) >= 1e13:
        return f"{value:.4e}"
    return f"{value:.{1 if decimals < -1 else max(decimals, 4)}f}"


def estimate_rows(names: Sequence[str], inference: Inference, alpha: float, first: str) -> Rows:
    """The header and one row for each estimate."""
    letter = "t" if np.isfinite(inference.df).any() else "z"
    rows = [
        ["", first, "std err", letter, f"P>|{letter}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    ]
    columns = (inference.params, inference.bse, inference.tvalues, inference.pvalues)
    for name, value, error, t, p, bounds in zip(
        names, *columns, inference.interval(alpha), strict=True
    ):
        if math.isnan(value):
            rows.append([name, "no labels", *[""] * 5])
            continue
        if math.isnan(error):
            rows.append([name, figure(value, error), "no interval", *[""] * 4])
            continue
        numbers = [figure(each, error) for each in (value, error, *bounds)]
        statistic = f"{t:.3f}" if abs(t) < 1e5 else f"{t:.2e}"
        rows.append([name, *numbers[:2], statistic, f"{p:.3f}", *numbers[2:]])
    return rows


def _span(values: Array | float, form: str) -> str:
    low, high = (format(each, form) for each in (np.nanmin(values), np.nanmax(values)))
    return low if low == high else f"{low} to {high}"


def fact_rows(record: Record, yname: str | None = None) -> list[tuple[str, ...]]:
    """The head of a summary, in two columns of names and values."""
    inference = record.inference
    left = [
        ("Dep. Variable:", yname or record.outcome),
        ("Model:", record.model),
        ("Predictor:", textwrap.shorten(record.predictor, 40, placeholder=" ...")),
        ("Method:", record.method + ("" if record.pool else ", not pooled")),
        ("Covariance Type:", record.cov_type),
    ]
    right = [
        ("No. Labeled (n):", f"{record.n_labeled:,}"),
        ("No. Observations (N):", f"{record.nobs:,}"),
        ("Effective n:", _span(record.effective_n, ",.0f")),
        ("Lambda:", _span(record.lam, ".3g")),
        ("Target:", record.target),
    ]
    extra = []
    if np.isfinite(inference.df).any():
        extra.append(("Df:", _span(inference.df, ",.0f")))
    if record.design_effect is not None:
        extra.append(("Design Effect:", _span(record.design_effect, ".2f")))
        extra.append(("Gain over Labels:", _span(record.gain, ".2f")))
    left, right = left + extra[::2], right + extra[1::2] + [("", "")] * (len(extra) % 2)
    return [a + b for a, b in zip(left, right, strict=True)]


def summarize(
    record: Record, alpha: float, title: str | None, yname: str | None, xname: Sequence[str] | None
) -> Tables:
    names = record.names if xname is None else list(map(str, xname))
    rows = estimate_rows(names, record.inference, alpha, "coef")
    counts = ["" if math.isnan(count) else f"{count:,.0f}" for count in record.effective_n]
    rows = [[*row, count] for row, count in zip(rows, ["eff. n", *counts], strict=True)]
    title = title or "Prediction-Powered Inference Results"
    return Tables(title, fact_rows(record, yname), rows, record.notes)
