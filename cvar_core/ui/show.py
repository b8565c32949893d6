"""Putting things on the page, with users' text kept literal."""

import re
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import streamlit as st

from cvar_core.charts import style
from cvar_core.errors import CVaRError, InfeasibleError
from cvar_core.export.cells import decimals
from cvar_core.export.csv import to_csv
from cvar_core.optimization.clashes.clash import Clash
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.problem.problem import rules_of
from cvar_core.progress import Progress
from cvar_core.reporting.summary import Table
from cvar_core.serving import turns
from cvar_core.study.display import Display
from cvar_core.text import capitalised, counted
from cvar_core.ui import state
from cvar_core.ui.glossary import HELP

_QUIET_SECONDS = 0.3
_LONG_SECONDS = 1.0
_HEAD_START_SECONDS = 0.05
# Links, emoji codes and arrows are found after escapes are undone, so they are broken up instead.
_LIVE = re.compile(r":(?=\S)|www(?=\.)|@|-(?=[->])|<(?=[-=])|[>~](?==)", re.IGNORECASE)


def literal(text: object) -> str:
    """Text that Markdown leaves as it is."""
    broken = _LIVE.sub(lambda found: found[0] + "\u2060", " ".join(str(text).split()))
    return re.sub(r"[\\`*_{}\[\]<>#$&|~!]|^[-+=]|(?<=^\d)[.)]|(?<=^\d\d)[.)]", r"\\\g<0>", broken)


def lead(sentence: str) -> None:
    """The page's answer."""
    st.subheader(literal(sentence), anchor=False)


def heading(text: str, tip: str | None = None) -> None:
    st.markdown(f"**{literal(text)}**", help=tip)


def caption(text: str) -> None:
    st.caption(literal(text))


def notes(sentences: Iterable[str]) -> None:
    if lines := [f"- {literal(sentence)}" for sentence in sentences]:
        st.caption("\n".join(lines))


def messages() -> None:
    # One container, present or empty, keeps the elements below it in place between redraws.
    with st.container():
        for message, is_error in st.session_state.pop("messages", []):
            (st.error if is_error else st.info)(literal(message))


def failure(error: CVaRError, key: str = "remedy") -> None:
    """An error; for limits that clash, with a button for each way out."""
    clash: Clash | None = error.clash if isinstance(error, InfeasibleError) else None
    if clash is None:
        st.error(literal(error))
        return
    study = state.study()
    units = study.display.units
    st.error(literal(clash.describe(units)))
    # A problem derived from the user's has settings that are not theirs to change.
    own = [rule.setting for rule in rules_of(study.problem, study.inputs)]
    with st.container(horizontal=True):
        for count, remedy in enumerate([r for r in clash.best_remedies if r.setting in own][:6]):
            text = remedy.describe(units)
            st.button(
                literal(capitalised(text)),
                key=f"{key}_{count}",
                on_click=state.apply,
                args=(lambda old, remedy=remedy: old.with_setting(remedy.setting, remedy.value),),
            )


@contextmanager
def guarded(key: str = "remedy") -> Iterator[None]:
    """Show an error in place, and go on with the rest of the page."""
    try:
        yield
    except CVaRError as error:
        failure(error, key)


def tabs(key: str, parts: Mapping[str, Callable[..., None]], *arguments: Any) -> None:
    """Only the open tab is computed."""
    drawn = st.tabs(list(parts), key=key, on_change="rerun")
    for tab, part in zip(drawn, parts.values(), strict=True):
        if tab.open:
            with tab, guarded(f"{key}_remedy"):
                part(*arguments)


def chart(figure: style.Figure, key: str, **options: Any) -> None:
    st.plotly_chart(figure, key=key, config=style.CONFIG, **options)


def let_browser_draw() -> None:
    """The browser draws all that has arrived in one go, so tables would hold up the charts."""
    time.sleep(_HEAD_START_SECONDS)


def asset_colours() -> dict[Hashable, str]:
    return style.colours_of(state.study().all_assets)


def figure(label: str, value: str, below: str | None, tip: str) -> None:
    options: Any = {"delta_color": "off", "delta_arrow": "off", "width": "content"}
    st.metric(label, literal(value), below and literal(below), help=tip, **options)


def figures(portfolio: Portfolio, display: Display, margin: float | None = None) -> Any:
    """Returns their row. `margin` is the uncertainty of the expected return."""
    with (row := st.container(horizontal=True, gap="medium", key="figures")):
        below = None if margin is None else f"± {display.expected(margin)}"
        expected = display.expected(portfolio.expected_return)
        figure(display.return_label, expected, below, HELP["expected_return"])
        for label, name in (
            (display.volatility_label, "volatility"),
            (display.risk_label("VaR"), "var"),
            (display.risk_label("CVaR"), "cvar"),
        ):
            value = getattr(portfolio, name)
            money = None if display.in_money else display.worth(value)
            figure(label, display.loss(value), money, HELP[name])
    return row


def remarks(portfolio: Portfolio) -> None:
    with st.container(gap="xsmall"):
        for note in portfolio.notes:
            st.info(literal(note))


def table(data: Table, name: str, most_rows: int = 10, preview: int = 5000) -> None:
    """A sortable table of up to `preview` rows, and a button to download all as `name`.csv."""
    if len(data.frame) > preview:
        caption(f"The first {preview:,} of {len(data.frame):,} rows. The CSV has them all.")
    grid(Table(data.frame.iloc[:preview], data.styles), most_rows)
    csv_button(data, name)


def grid(data: Table, most_rows: int = 10) -> None:
    frame, sign = data.frame.copy(), state.study().analysis.currency.replace("%", "%%")
    config = {}
    for column, kind in data.styles.items():
        pattern = f"%,.{decimals(kind, frame[column])}f"
        if kind == "percent":
            frame[column] = frame[column] * 100 + 0.0
        pattern = {"percent": f"{pattern}%%", "money": sign + pattern, "price": sign + pattern}.get(
            kind, pattern
        )
        config[column] = st.column_config.NumberColumn(format=pattern)
    st.dataframe(
        frame,
        column_config=config,
        height=33 * min(len(frame), most_rows) + 36,
        row_height=33,
        placeholder="",
    )


def csv_button(data: Table, name: str) -> None:
    download("Download CSV", lambda: to_csv(data.frame), f"{name}.csv", "text/csv", "tertiary")


def download(
    label: str, make: Callable[[], bytes], name: str, mime: str, look: Any = "secondary"
) -> None:
    """`make` runs on the click, on another thread: it must not touch the session."""
    st.download_button(
        label,
        make,
        name,
        mime,
        key=f"download_{name}",
        on_click="ignore",
        type=look,
        icon=":material/download:",
    )


@contextmanager
def progress(text: str, takes_turns: bool = True) -> Iterator[Progress]:
    """A bar that appears only if the work is slow. Slow work also waits its turn, and is capped.

    Each update lets a new setting interrupt the work.
    """
    slot, began = st.empty(), time.monotonic()
    last, has_turn = began + _QUIET_SECONDS, False
    # Work is counted on this thread's own clock, or a busy server would make every job long.
    worked = time.thread_time()

    def waiting(ahead: int) -> None:
        slot.progress(0.0, f"Waiting for {counted(ahead, 'long job')} on this server")

    def report(share: float) -> None:
        nonlocal began, last, has_turn, worked
        if has_turn:
            turns.give_way(time.thread_time() - worked)
            worked = time.thread_time()
        if time.monotonic() < last + 0.1:
            return
        if takes_turns and not has_turn and time.thread_time() > worked + _LONG_SECONDS:
            stack.enter_context(turns.turn(waiting))
            began, has_turn, worked = time.monotonic(), True, time.thread_time()
        turns.check_deadline(began)
        slot.progress(min(share, 1.0), text)
        last = time.monotonic()

    with ExitStack() as stack:
        stack.callback(slot.empty)
        yield report
