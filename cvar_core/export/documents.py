"""A study's report, in either format."""

from cvar_core.export.html import html_report
from cvar_core.export.report import sections_of
from cvar_core.export.workbook import workbook
from cvar_core.progress import Progress, no_progress
from cvar_core.study.study import Study


def report_bytes(study: Study, as_html: bool, progress: Progress = no_progress) -> bytes:
    sections, analysis = sections_of(study, progress), study.analysis
    if as_html:
        return html_report(
            f"CVaR report: {analysis.data.source.title}", sections, analysis.currency
        )
    return workbook(sections, analysis.currency)
