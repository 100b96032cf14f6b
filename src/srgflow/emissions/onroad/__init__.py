"""EMFAC on-road totals made hourly, gridded and speciated, from the .ini files of ESTA."""
