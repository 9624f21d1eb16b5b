"""Maps by the wave solvers: the five steps of section 2.3 of the Harmonoise reference model.

One run of the parabolic equation (PE) gives the level at every distance, and in many weather classes at once. A map is
affordable because similar paths share one PE run.

| Module | Job |
| --- | --- |
| `sectors` | Groups a receiver's paths by sector, so that one section can stand for each group |
| `quantise` | Rounds a section's dimensions, so that similar sections become equal |
| `requests` | Does both for some receivers, and lists the sections that they need |
| `pe_run`, `pe_cache` | Solve one section, and keep the result on disk |
| `summation` | Turns the results into long-term energies |
| `blocks` | Leads through these steps for a whole map |
"""
