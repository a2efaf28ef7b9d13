"""`riskfuse suggest`: finds limits that sit above the peaks of a history.

The history is read twice. `first_pass` finds the settings in force at its end. Then `peaks` runs
the engine under those settings, with every limit raised out of reach so that no trip hides a peak.
`suggestion` turns the peaks into controls, which `suggestion_text` and `page` show.
"""
