$schema: "https://json-schema.org/draft/2020-12/schema"
description: The settings that the five CSV files have no place for.
type: object
additionalProperties: false
required: [control]
properties:
  control:
    description: The control variables file.
    type: string
  working_directory:
    description: >-
      Where relative paths start if they are not found beside the control file. `srgflow run` sets
      it to the folder that it was started in.
    type: string
    default: "."
  shard_megabytes:
    description: The most of a weight layer that one overlay job reads.
    type: number
    exclusiveMinimum: 0
    default: 256
  rescale_merges:
    description: >-
      Keep a region that some terms of a merge lack, with the factors of the others scaled to
      total 1, as the Java tool does. Otherwise it is left to gap-filling.
    type: boolean
    default: false
  fill_off_grid:
    description: Gap-fill a region whose own weight lies wholly off the grid, as EPA's tools do.
    type: boolean
    default: true
  planar_degrees:
    description: On a lat-lon target, measure in degrees as srgcreate does, not on the sphere.
    type: boolean
    default: false
  sum_shapefiles:
    description: Write gridded sums as shapefiles too.
    type: boolean
    default: false
  postgis:
    description: >-
      Read layers that are not found as files from the database that PG_SERVER, PG_USER and DBNAME
      name.
    type: boolean
    default: false
  country_digits:
    description: "SMOKE's country digit for each REGION that needs one, as in {CA: 1, MEX: 2}."
    type: object
    additionalProperties: {type: integer, minimum: 0, maximum: 9}
    default: {}
  allocate:
    description: >-
      Inventories to grid, by sector. Each is one job, and its files go to
      OUTPUT DIRECTORY/emissions/SECTOR.*. The keys are the options of `srgflow allocate`.
    type: object
    default: {}
    propertyNames: {pattern: "^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [inventories, xref]
      properties:
        inventories: {type: array, items: {type: string}, minItems: 1}
        xref: {type: string}
        format: {enum: [netcdf, csv]}
        month: {type: integer, minimum: 1, maximum: 12}
        default_surrogate: {type: [integer, "null"]}
        fallback: {type: boolean}
        full_scc_only: {type: boolean}
        costcy: {type: string}
        expanded_codes: {type: boolean}
        map: {type: boolean}
  onroad:
    description: ESTA .ini files. Each of their dates is one job.
    type: array
    items: {type: string}
    default: []
