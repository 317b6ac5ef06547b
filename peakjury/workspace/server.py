"""The routes. None takes a path, so no file can be asked for."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.responses import HTMLResponse, PlainTextResponse, Response

from peakjury.core.errors import InputError, recorded
from peakjury.formats.context import reading
from peakjury.report.page import as_json
from peakjury.workspace.analyte_page import describe_alternatives
from peakjury.workspace.desk import Desk
from peakjury.workspace.differences import describe_differences
from peakjury.workspace.jobs import explain
from peakjury.workspace.messages import (
    Answers,
    Changes,
    Item,
    LimitChange,
    Named,
    Request,
    ResultsQuery,
    Retracing,
    Setting,
    Signal,
    TableEdit,
    TableRequest,
)
from peakjury.workspace.page import live_page
from peakjury.workspace.results_table import results_table
from peakjury.workspace.revisions import Outdated


def make_app(desk: Desk) -> FastAPI:
    """Return the application. Each answer in JSON has the desk's status, and the route's own part as ``result``."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.add_exception_handler(RequestValidationError, lambda *_: PlainTextResponse("The request is malformed.", 422))

    def attempt(work: Callable[[], Response]) -> Response:
        try:
            with reading(desk.options.reading, check=False):
                return work()
        except Exception as error:  # the page must say that a decision was not saved, whatever the cause
            status = 409 if isinstance(error, Outdated) else 400 if isinstance(error, InputError) else 500
            return PlainTextResponse(explain(error).encode(errors="replace"), status)

    def reply(request: Request, work: Callable[[], Any]) -> Response:
        def locked() -> Response:
            with desk.lock:
                result = work()
                return Response(as_json(desk.status(request) | {"result": result}), media_type="application/json")

        return attempt(locked)

    @app.get("/")
    def page() -> Response:
        with desk.lock:
            return attempt(lambda: HTMLResponse(live_page(desk)))

    @app.post("/status")
    def status(request: Request) -> Response:
        return reply(request, lambda: None)

    @app.post("/signal")
    def signal(request: Signal) -> Response:
        def work() -> object:
            session = desk.session_for(request)
            session.revisions.require([request.id])
            return session.signal(request.id, request.traces)

        return reply(request, work)

    @app.post("/study")
    def study(request: Request) -> Response:
        return reply(request, desk.study)

    @app.post("/alternatives")
    def alternatives(request: Item) -> Response:
        def work() -> object:
            state = desk.chromatograms_for(request).state
            state.revisions.require([request.id])
            return describe_alternatives(state, state.name_of(request.id)[1])

        return reply(request, work)

    @app.post("/results")
    def results(request: ResultsQuery) -> Response:
        return reply(request, lambda: results_table(desk.chromatograms_for(request).state, request))

    @app.post("/differences")
    def differences(request: Request) -> Response:
        return reply(request, lambda: (told := desk.history.told) and describe_differences(told.differences))

    @app.post("/preview")
    def preview(request: Changes) -> Response:
        def work() -> object:
            session = desk.chromatograms_for(request)
            session.revisions.require([change.id for change in request.changes])
            return session.preview(request)

        return reply(request, work)

    @app.post("/decide")
    def decide(request: Changes) -> Response:
        def work() -> object:
            session = desk.session_for(request)
            desk.catch_up()
            session.revisions.check([change.id for change in request.changes], request.sender)
            return session.decide(request)

        return reply(request, work)

    @app.post("/retrace")
    def retrace(request: Retracing) -> Response:
        return reply(request, lambda: desk.retrace(request))

    @app.post("/sheet")
    def sheet(request: Setting) -> Response:
        return reply(request, lambda: desk.editing(request).set_in_sheet(request))

    @app.post("/table")
    def table(request: TableRequest) -> Response:
        return reply(request, lambda: desk.editing(request).table(request.role))

    @app.post("/edit")
    def edit(request: TableEdit) -> Response:
        return reply(request, lambda: desk.editing(request).edit_table(request))

    @app.post("/limit")
    def limit(request: LimitChange) -> Response:
        return reply(request, lambda: desk.editing(request).set_limit(request.name, request.value))

    @app.post("/template")
    def template(request: Request) -> Response:
        return reply(request, lambda: desk.editing(request).write_template())

    @app.post("/answer")
    def answer(request: Answers) -> Response:
        return reply(request, lambda: desk.answer(request.answers))

    @app.post("/search")
    def search(request: Request) -> Response:
        return reply(request, lambda: desk.propose_locking(request))

    @app.post("/lock")
    def lock(request: Request) -> Response:
        return reply(request, lambda: desk.lock_method(request))

    @app.post("/learn")
    def learn(request: Request) -> Response:
        return reply(request, lambda: desk.learn(request))

    @app.post("/accept")
    def accept(request: Request) -> Response:
        return reply(request, desk.accept)

    @app.post("/discard")
    def discard(request: Request) -> Response:
        return reply(request, desk.discard)

    @app.post("/export")
    def export(request: Named) -> Response:
        def work() -> Response:
            desk.wait_for_folder()
            with desk.lock:
                write = desk.exporter(request, request.name)
            with tempfile.TemporaryDirectory() as scratch, recorded() as said:
                write(Path(scratch, request.name))
                content = Path(scratch, request.name).read_bytes()
            # A workbook and a report list their warnings. Skyline's files have no place for any.
            warnings = " ".join(said.warnings) * request.name.startswith("skyline")
            return Response(content, headers={"X-Warnings": quote(warnings)}, media_type="application/octet-stream")

        return attempt(work)

    return app
