"""Passes Snakemake's events to `srgflow run`. Snakemake finds the plugin by this package's name."""

from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase


class LogHandler(LogHandlerBase):
    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def emit(self, record: LogRecord) -> None:
        # Snakemake imports every installed plugin, also where another release is on the path.
        from srgflow.execute.terminal import Progress

        if Progress.shown:
            Progress.shown.hear(vars(record))
