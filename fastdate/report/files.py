"""The names of the files that a report is drawn from, and of those that it makes."""

DATA = "report_data.npz"
PAGE = "report.html"
# What was drawn last, so that a figure that the user has since edited is not drawn over.
CHECKSUMS = "figures/checksums.json"
FIGURES = (
    "timetree",
    "root",
    "calibrations",
    "root_to_tip",
    "skyline",
    "traces",
    "operators",
    "correlations",
)
FORMATS = ("svg", "pdf", "png")
DRAWN = (PAGE, CHECKSUMS, *(f"figures/{name}.{kind}" for name in FIGURES for kind in FORMATS))
