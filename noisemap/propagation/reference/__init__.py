"""Maps by the wave solvers: the five steps of section 2.3 of the Harmonoise Reference model.

For each receiver, `bundles` gathers the cutter's paths by sector and `cutting` cuts one section for each. `shapes`
rounds a section so that others can share its march, `pe_runs` solves it, `pe_cache` keeps it, and `summing` turns
marches into levels. `mapping` does that for a whole run.
"""
