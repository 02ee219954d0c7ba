"""Every option, declared once. Flags, config files, keywords and the reference follow from here.

`--help` loads all of it, so it must import no heavy library.

It may use no other package.
"""
