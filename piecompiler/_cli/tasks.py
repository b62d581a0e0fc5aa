"""The commands that solve, export and verify a task's LPI."""

from __future__ import annotations

import time
from dataclasses import replace
from textwrap import indent
from typing import Any

import click

import piecompiler as pc
from piecompiler._cli import family, options
from piecompiler._cli.options import DESIGNS, TASKS, WITH_RATE, file_option
from piecompiler._cli.outputs import Outputs
from piecompiler._cli.report import Exit, Report, Written, finished, result_fields, working
from piecompiler._cli.wording import wording
from piecompiler._errors import FileError
from piecompiler._files import write_text
from piecompiler._wrapping import inner

_FILES = (
    "certificate",
    "controller",
    "closed_loop",
    "estimator",
    "error_system",
    "plot",
    "decay_certificate",
)
_ATTEMPTS = click.option("--attempts", is_flag=True, help="List each SDP that was tried.")
_PLOT = file_option("--plot", help="Draw the gains, as .png, .pdf or .svg.")
_CONTROLLER_FILES = options.together(
    file_option("--controller", "--output", "-o", help="Save the controller."),
    file_option("--closed-loop", help="Save the closed loop as a .pde file."),
    _PLOT,
)
_ESTIMATOR_FILES = options.together(
    file_option("--estimator", "--output", "-o", help="Save the estimator."),
    file_option("--error-system", help="Save the error's dynamics as a .pde file."),
    _PLOT,
)


def _solved(
    task: str,
    feedback: str | None,
    path: str,
    values: dict[str, str],
    attempts: bool,
    **settings: Any,
) -> Report:
    files = Outputs(path, feedback, **{kind: settings.pop(kind, None) for kind in _FILES})
    with working("compiling the model"):
        model = options.load(path, values, controller=feedback)
        result = getattr(pc, task.replace("-", "_"))(model, **options.given(**settings))
    report = concluded(result, {"task": task, **result_fields(result)}, _saved(result, files))
    tried = [f"tried {attempt}" for attempt in result.attempts] * attempts
    return replace(report, text="\n".join([*tried, report.text]))


def _solving_command(task: str) -> click.Command:
    is_control, is_estimator = task.endswith(("stabilize", "control")), task.endswith("estimator")

    def run(**settings: Any) -> Report:
        return _solved(task, None if is_control else settings.pop("controller", None), **settings)

    extras = [options.rate] * (task in WITH_RATE)
    extras += [options.back_off] * (task in DESIGNS)
    extras += [_ATTEMPTS]
    own = (
        _CONTROLLER_FILES
        if is_control
        else _ESTIMATOR_FILES
        if is_estimator
        else options.controller
    )
    decorate = options.together(
        options.model, *extras, options.solving(task), options.certificate, own, options.as_json
    )
    return click.command(task, help=TASKS[task])(decorate(run))


def _saved(result: pc.Result, files: Outputs) -> Outputs:
    if result.certificate is not None:
        files.save("certificate", result.certificate.save)
    if result.stability and result.stability.certificate:
        files.save("decay_certificate", result.stability.certificate.save)
    if result.controller is not None:
        files.save("controller", result.controller.save)
        files.save("closed_loop", lambda path: write_text(path, result.closed_loop.to_text()))
        files.plot(result.controller.plot)
    if result.estimator is not None:
        files.save("estimator", result.estimator.save)
        files.save("error_system", lambda path: write_text(path, result.error_system.to_text()))
        files.plot(result.estimator.plot)
    return files


def concluded(result: Any, fields: dict[str, Any], files: Outputs) -> Report:
    """The report on a result or a margin. An older file of the same name must not mislead."""
    exit = Exit.NO_BOUND if result.bound is None else Exit.DONE
    missing = (f"{path} was not written: the result is {result.status}" for path in files.unwritten)
    return finished(repr(result), fields, files.written, exit, [f"warning: {m}" for m in missing])


SOLVING = [_solving_command(task) for task in TASKS]


@click.command("output-feedback")
@options.model
@options.task_choice(
    ["hinf-control", "h2-control", "stabilize"],
    default="hinf-control",
    show_default=True,
    help="What to aim at.",
)
@click.option("--order", default="auto", show_default=True, help="The number of its states.")
@options.rate
@options.back_off
@_ATTEMPTS
@options.solving()
@options.certificate
@file_option("--decay-certificate", help="For a norm, also save the proof that the loop decays.")
@_CONTROLLER_FILES
@options.as_json
def output_feedback(task: str, order: str, **settings: Any) -> Report:
    """Design a controller of low order that reads the measurements."""
    options.require_task_takes(task, settings)
    if task == "stabilize" and settings["decay_certificate"]:
        raise click.UsageError("for stabilize, the proof of decay is the --certificate")
    return _solved(task, None, order=int(order) if order.isdecimal() else order, **settings)


@click.command()
@options.model
@options.rate
@options.solving("well-posed")
@options.certificate
@options.controller
@options.as_json
def overshoot(
    path: str,
    values: dict[str, str],
    certificate: str | None,
    controller: str | None,
    **settings: Any,
) -> Report:
    """Bound M in |state(t)| <= M exp(-rate t) |state(0)|."""
    files = Outputs(path, controller, certificate=certificate)
    with working("compiling the model"):
        model = options.load(path, values, controller=controller)
        result = pc.stability(model, **options.given(**settings))
    report = concluded(
        result, {"task": "overshoot", **result_fields(result)}, _saved(result, files)
    )
    if result.bound is not None and report.fields["overshoot"] is None:
        complaint = (
            "no overshoot was proved: this form or kind of model has none, or the solver stalled "
            f"on it. docs/proofs.md lists the cases\n{report.complaint}"
        ).rstrip()
        return replace(report, exit=max(report.exit, Exit.NO_BOUND), complaint=complaint)
    return report


@click.command()
@click.argument("path", metavar="CERTIFICATE")
@options.as_json
def verify(path: str) -> Report:
    """Check a certificate in exact arithmetic, without a solver."""
    from piecompiler._model import Model
    from piecompiler._operators import PIE
    from piecompiler._proof.certificate import measured_in

    start = time.perf_counter()
    try:
        certificate = pc.verify(path)
    except pc.CertificateError as error:
        # A file that cannot be read is bad input, and not a proof that fails.
        if isinstance(error.__cause__, FileError):
            raise error.__cause__ from None
        raise
    subject = certificate.subject
    wording().follow(certificate.model)
    kind = {Model: "model", PIE: "PIE"}.get(type(subject), "program")
    text = subject.to_text() if kind == "model" else repr(subject)
    claim, *remarks = repr(certificate).removeprefix("certificate: ").split("\n")
    lines, decaying = [f"proved: {claim}"], [str(quantity) for quantity in certificate.decaying]
    if measured := measured_in(certificate):
        lines.append(f"in the L2 norm of {', '.join(map(str, measured))}")
    if covered := family.coverage(certificate.model):
        lines.append(f"for {', '.join(covered)}")
    lines += [remark.strip() for remark in remarks]
    lines += [f"note: {note}" for note in (inner(subject).notes if kind == "model" else ())]
    lines += [f"for this {kind}:", indent(text.rstrip(), "  ")]
    fields = {
        "status": "proved",
        "bound": certificate.bound,
        "timings": {"verify": time.perf_counter() - start},
        "exact_bound": str(certificate.exact_bound),
        "theorem": certificate.theorem,
        "decaying": decaying,
        "overshoot": certificate.overshoot,
        "assumptions": certificate.assumptions,
        "model": text if kind == "model" else None,
        **family.fields(certificate.model),
    }
    return Report("\n".join(lines), fields)


@click.command()
@options.model
@click.argument("target", metavar="OUT", required=False)
@file_option("--output", "--out", "-o", help="The same as OUT.")
@options.task_choice(
    [*(task for task in TASKS if task != "decay-rate"), "overshoot"],
    help="By default hinf-control, hinf-norm or stability: whichever the model's signals allow.",
)
@options.rate
@options.statement()
@options.as_json
def export(
    path: str,
    values: dict[str, str],
    target: str | None,
    output: str | None,
    task: str | None,
    **settings: Any,
) -> Report:
    """Write a task's SDP as .cbf, .task, .ptf or .dat-s."""
    from piecompiler._backends.export import writer_for

    if (target is None) == (output is None):
        raise click.UsageError("name one file to write, as in: export model.pde problem.cbf")
    name = target or output or ""
    Outputs(path, sdp=name)  # checks the path
    writer_for(name)
    with working("building the SDP"):
        model = options.load(path, values)
        if task is None and model.disturbances and model.outputs and settings["rate"] is None:
            can_design = model.controls and not inner(model).is_family
            task = "hinf-control" if can_design else "hinf-norm"
        task = task or "stability"
        options.require_task_takes(task, settings)
        program = getattr(pc.lpi, task.replace("-", "_"))(model, **options.given(**settings))
        program.write(name)  # the file is the whole result, so a failure is the command's
    purpose = inner(program).purpose
    form, degree = purpose.form, purpose.degree
    fields = {"task": task, "form": form, "degree": degree}
    return finished(f"{task} ({form} form, degree {degree})", fields, Written(sdp=name))
