"""The commands, options and properties of OpenDSS that a model's reader treats specially."""


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


EDITS = _names("new edit more m ~ batchedit select")
# Any command that is not listed here reports, draws or saves, and is skipped.
OTHER_BUILDERS = _names(
    "enable disable open close reset clear clearall calcvoltagebases setkvbase buildy init"
    " allocateloads makebuslist makeposseq reduce reconductor setloadandgenkv reprocessbuses remove"
    " var sample _initsnap _solvenocontrol _samplecontrols _docontrolactions _solvedirect"
    " _solvepflow"
)
REFUSED = {
    "doscmd": "a model may not run shell commands. Remove this line.",
    "estimate": "Estimate writes a file. Use AllocateLoads.",
    "newactor": "a feeder is one circuit, so parallel actors cannot be used. Remove this line.",
    "clone": "a feeder is one circuit, so parallel actors cannot be used. Remove this line.",
}
OUTPUT_OPTIONS = _names(
    "editor tracecontrol demandinterval diverbose log recorder overloadreport voltexceptionreport"
    " showexport querylog registryupdate dssvisualizationtool showreports parallel activeactor cpu"
    " concatenatereports"
)
FILE_PROPERTIES = ("csvfile", "sngfile", "dblfile", "pqcsvfile")
LIBRARY_PROPERTIES = ("usermodel", "shaftmodel", "dynadll")
# First letters of the values of `action` that write a file, by class.
SAVING_ACTIONS = {"loadshape": "ds", "tshape": "ds", "priceshape": "ds", "energymeter": "sz"}
# Shorter abbreviations than these belong to other properties.
_SHORTEST = {"csvfile": 2, "usermodel": 5, "shaftmodel": 6, "dynadll": 5, "action": 1}
SPECIAL = {
    name[:length]: name
    for name in (*FILE_PROPERTIES, *LIBRARY_PROPERTIES, "debugtrace", "action")
    for length in range(_SHORTEST.get(name, 3), len(name) + 1)
}
