"""From a fit to its record, with the remarks that a careful reader would make."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.inference import spread
from ..covariance import Fit, covariance_type, sandwich
from ..equation.options import Feature, Options
from ..equation.problem import Problem
from ..errors import Notes, listing
from ..methods import METHODS
from ..prepare.problem import ModelData
from .cautions import caution, caution_of_labels, in_one_cluster
from .gain import effective_n, is_rounding, without_strata
from .record import Record


def make_record(
    prepared: ModelData, options: Options, fit: Fit, baseline: Fit | None, checks_labels: bool
) -> Record:
    """Without `checks_labels`, the outcome was made here, and its values are no user's concern."""
    problem, rows = prepared.problem, prepared.rows
    notes = Notes(list(prepared.notes))
    for doubt in prepared.doubts if METHODS[options.method].labels_are_random else ():
        notes.warn(doubt)
    if fit.estimate.remark:
        notes.add(fit.estimate.remark)
    caution(prepared, options, fit, notes)
    if checks_labels:
        caution_of_labels(prepared, options, fit, notes)
        _advise(prepared, options, fit, baseline, notes)
    if Feature.DRAWN in rows.features and baseline is not None:
        baseline = without_strata(problem, fit, baseline, notes)
    return record_of(prepared, options, fit, baseline, notes.lines)


def record_of(
    prepared: ModelData, options: Options, fit: Fit, baseline: Fit | None, notes: list[str]
) -> Record:
    problem, covariance = prepared.problem, fit.covariance
    rows, names = prepared.rows, prepared.rows.parameters.names
    estimated = set(problem.names)
    present = np.array([name in estimated for name in names])
    lonely = spread(covariance.lonely, present) == 1
    lam, effect = fit.estimate.lam, covariance.design_effect
    by_predictor = len(lam) == len(problem.predictors) and not problem.family.q
    return Record(
        names=list(names),
        inference=fit.inference.spread(present).without(lonely),
        baseline=None if baseline is None else baseline.inference.spread(present).without(lonely),
        V1=spread(covariance.V1, present),
        V2=spread(covariance.V2, present),
        lam=lam,
        lam_names=[name.strip("'") for name in problem.predictors]
        if by_predictor
        else problem.names,
        effective_n=spread(
            np.where(covariance.lonely, np.nan, effective_n(problem, options, fit, baseline)),
            present,
        ),
        design_effect=None if effect is None else spread(effect, present),
        nobs=problem.nobs,
        n_labeled=len(problem.labeled),
        outcome=rows.outcome.title,
        model=rows.title,
        predictor=rows.predictor if METHODS[options.method].uses_predictions else "none",
        method=options.method,
        cov_type=options.cov_type,
        target=options.target,
        pool=options.pool,
        terms=rows.parameters.terms,
        notes=notes,
        comparisons=rows.parameters.comparisons,
    )


def _advise(
    prepared: ModelData, options: Options, fit: Fit, baseline: Fit | None, notes: Notes
) -> None:
    """Say what the predictions bought, and what would buy more."""
    problem = prepared.problem
    if not METHODS[options.method].uses_predictions:
        return
    if len(problem.labeled) == problem.nobs:
        notes.add("No outcome is missing, so every row is labeled and the predictions add nothing.")
    learner = " with CrossFit" * (Feature.SINGLE_FIT in prepared.rows.features)
    hint = "" if options.method == "auto" else f" method='auto'{learner} guards against that."
    if baseline is None:
        notes.add("The labels alone give no estimate, so the effective n is approximate.")
    else:
        ours, theirs = (np.diff(f.inference.interval(0.05))[:, 0] for f in (fit, baseline))
        judged = (theirs > 0) & ~fit.covariance.lonely & ~in_one_cluster(prepared).any()
        judged &= ~is_rounding(baseline.inference.bse, fit)
        ratios = np.divide(ours, theirs, out=np.ones(len(ours)), where=judged)
        if (wider := ratios > 1.005).any():
            which = f" for {listing(np.array(problem.names)[wider])}" * (len(ratios) > 1)
            notes.add(
                f"The predictions made the interval wider than the labels alone give{which}: "
                f"{'up to ' * int(wider.sum() > 1)}{ratios.max():.2f} times as wide."
                f"{_diagnosis(problem)}{hint}"
            )
    if options.cov_type == "plugin" and not problem.family.q:
        centered = sandwich(fit.estimate, replace(options, cov_type="centered")).cov.diagonal()
        ratio = np.divide(
            fit.variances,
            centered,
            out=np.ones(len(centered)),
            where=(centered > 0) & ~fit.covariance.lonely,
        )
        if ratio.max() > 1.1**2:
            notes.add(
                "The predictor is biased. The estimate corrects for that, but the paper's "
                f"uncentered covariance charges for it: intervals are up to "
                f"{ratio.max() ** 0.5:.2f} times as wide as needed. "
                "method='auto' or cov_type='centered' avoids that."
            )
    guarded = covariance_type(options).correction.allows_for_unseen
    agree = np.array_equal(problem.labeled.endog, problem.predictions[0].endog)
    if agree and not (guarded or Feature.PREDICTED_COVARIATES in prepared.rows.features):
        notes.add(
            "The predictions equal every label, and this interval takes them to be perfect. "
            "method='auto' allows for errors too rare to have been seen."
        )


def _diagnosis(problem: Problem) -> str:
    """A likely slip behind predictions that do harm."""
    labels, predictions = problem.labeled.endog[:, 0], problem.predictions[0].endog[:, 0]
    if not np.ptp(predictions):
        return " They are constant on the scale of the formula's left side."
    agreement = np.mean(np.sign(labels - labels.mean()) * np.sign(predictions - predictions.mean()))
    if agreement < -3 / np.sqrt(len(labels)) and not problem.learned:
        return " They run against the labels: check which class they are the chance of."
    return ""
