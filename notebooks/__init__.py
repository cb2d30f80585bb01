"""The lessons, installed as a package so that ``neurokit`` finds them anywhere."""
