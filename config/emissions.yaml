# Adds emissions to the example. All their numbers are made up.
#   snakemake --cores 16 --configfile config/emissions.yaml
# Paths start at the control file's folder.
allocate:
  nonpoint:
    inventories: [emissions/inventory.csv]
    xref: emissions/agref.txt
    map: true
onroad:
  - emissions/onroad/onroad.ini
