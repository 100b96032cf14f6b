"""The vocabulary of ESTA's .ini files."""

# In the order of a text row. PMEDS has the first six.
POLLUTANTS = ("CO", "NOX", "SOX", "TOG", "PM", "NH3", "DPM10", "DPM25", "DPM")
N_PLAIN_POLLUTANTS = 6
# The EMFAC pollutant that each is a copy of.
DIESEL_PM = {"DPM10": "PM10", "DPM25": "PM25", "DPM": "PM"}

HEAVY_LOADER = "Emfac2014HdDslCsvLoader"
TIME_UNITS = {"Emfac2014CsvLoader": ("daily", "monthly"), HEAVY_LOADER: ("daily_hd", "seasonally")}

CSE_WRITER, PMEDS_WRITER, NETCDF_WRITER = "CseWriter", "Pmeds1Writer", "CmaqNetcdfWriter"
WRITERS = {CSE_WRITER: "cse", PMEDS_WRITER: "pmeds", NETCDF_WRITER: "nc7"}
SCALERS = {"EmfacSmokeScaler": (CSE_WRITER, PMEDS_WRITER), "Emfac2CmaqScaler": (NETCDF_WRITER,)}

TEXT_TOTALS, TEXT_DIURNAL = "EmfacTxtTotalsTester", "EmfacTxtDiurnalTester"
NETCDF_TOTALS = "EmfacNcfTotalsTester"
REPORTS = {
    TEXT_TOTALS: "pmeds_daily_totals",
    TEXT_DIURNAL: "pmeds_diurnal_profiles",
    NETCDF_TOTALS: "ncf_daily_totals",
}

# `region_boxes` is accepted and not needed.
KEYS = {
    "Dates": "format start end base_year time_zone",
    "Regions": "regions region_info",
    "GridInfo": "rows columns grid_size",
    "Surrogates": "spatial_loaders spatial_directories smoke4_surrogates smoke_labels eic_info "
    "temporal_loaders temporal_directories temporal_dow temporal_diurnal region_boxes",
    "Emissions": "emissions_loaders emissions_directories time_units vtp2eic",
    "Scaling": "scalar month_to_season",
    "Output": "directory writers eic_precision inventory_version speciation_version gspro_file "
    "summer_gsref_file winter_gsref_file nox_file dpm on_missing netcdf_year",
    "Testing": "tests dates",
}
