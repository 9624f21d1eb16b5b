"""The wave solvers of the Harmonoise reference model. `engine.reference.solvers.solve` is the way in.

`selection` chooses a solver for each band, and `coupling` puts the three kinds behind one interface: the parabolic
equations (PE) in `pe`, the boundary element method (BEM) in `bem`, and straight rays (RAY) in `ray`.

Time goes as exp(-iwt), k is the wavenumber, and beta is a surface's admittance relative to that of air. A point of a
section is the complex number x + iz, in metres.

A number whose comment names no source is our own choice. Where the comment says only what the number does, it has no
derivation on record, and its support is the accuracy tables of docs/wave-models.md. Run those again if you change it.

References
----------
The modules call these four sources by the following names. Other authors are named only to identify a standard method.

The report
    Salomons and Heimann (2004), Harmonoise report HAR29TR-041118-TNO10. It describes the solvers in outline, and
    leaves their numerical details to the literature.
The ATMOS paper
    CSTB's conference paper on its Green's function PE code, ATMOS.
The 2007 article
    Noise Control Engineering Journal 55(1), 2007, on reducing the calculation times of reference models.
The Arizona report
    Shaffer, Fernando and Ovenden (2013), report FHWA-AZ-13-605-2.
"""
