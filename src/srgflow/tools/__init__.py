"""Operations on finished surrogates: normalize, regrid, and the stand-alone merge and gap-fill."""
