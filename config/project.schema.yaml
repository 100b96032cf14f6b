$schema: "https://json-schema.org/draft/2020-12/schema"
description: A project file. Its paths start at its own folder.
type: object
additionalProperties: false
required: [specification, grids]
properties:
  specification:
    description: It names the CSV file that has a row for each surrogate.
    type: string
  output:
    description: The folder that gets a subfolder for each grid.
    type: string
    default: out
  grids:
    description: It lists the files that define the grids.
    type: array
    minItems: 1
    maxItems: 100
    items:
      type: object
      additionalProperties: false
      required: [file]
      properties:
        file:
          description: It names a namelist.wps, geo_em, wrfinput, wrfout, GRIDDESC or GRIDCRO2D file.
          type: string
        name:
          description: One grid of the file. Without it, all are made. WRF's are d01, d02 and so on.
          type: string
        trim:
          description: The cells to drop from each side. MCIP's BTRIM=n drops n + 1.
          type: integer
          minimum: 0
        ellipsoid:
          description: The grid's Earth, as OUTPUT_FILE_ELLIPSOID has it. Leave it out for WRF's.
          type: string
  regions:
    description: The polygons for which the inventory has totals. It may be a list.
    type: array
    items:
      type: object
      additionalProperties: false
      required: [label, layer, attribute]
      properties:
        label:
          description: It starts the names of the files, as USA does. Use letters, digits, - and _.
          type: string
          pattern: "^[A-Za-z0-9][A-Za-z0-9_-]{0,31}$"
        layer:
          description: It names the file of polygons.
          type: string
        attribute:
          description: It names the column of region codes, or of the values that `codes` looks up.
          type: string
        names:
          description: The column of the regions' names.
          type: string
        codes:
          description: A CSV file with the columns VALUE and CODE.
          type: string
        encoding:
          description: The encoding of the layer's text, such as Windows-1251.
          type: string
  threshold:
    description: A region that weighs less than this counts as having no weight.
    type: number
    minimum: 0
    default: 0.00001
  settings:
    description: Any of the settings in config.schema.yaml. Those of a command win over these.
    type: object
