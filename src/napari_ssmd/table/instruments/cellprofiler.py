"""CellProfiler's names for measurements. Its files are read in `io.formats`."""

from napari_ssmd.table.instruments.instrument import IDENTIFIER, LINK, METADATA, TIMING, Instrument

CELLPROFILER = Instrument(
    "CellProfiler",
    marks=(r".*(Image|Object)_?Number|.*AreaShape_.*|.*ExecutionTime_.*",),
    not_features={
        LINK: r"(.*_)?Parent_.*|.*Closest_?Object_?Number.*",
        IDENTIFIER: r"(.*_)?(Number_Object_Number|ObjectNumber)"
        r"|.*TrackObjects_(Label|Parent.*Number).*",
        TIMING: ".*ExecutionTime_.*",
    },
)
CELLPROFILER_IMAGES = Instrument(
    "CellProfiler's table of images",
    marks=(".*ExecutionTime_.*",),
    not_features={
        METADATA: r"(Image_)?(Width|Height|Scaling|Frame|Series|Channel|Group|ModuleError)_.*"
    },
)
