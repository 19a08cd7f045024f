"""This page lists the browser's studies, runs and plans, and any watched folders."""

from pvaldash.ui import shell
from pvaldash.ui.workspace import kept, watched

heading = shell.begin("What is kept here?")
heading.caption(
    "Your work outlasts a reload and a restart of the server. Only this browser sees it."
)
watched.show_watched()
kept.show_studies()
kept.show_runs()
kept.show_plans()
kept.show_storage()
