"""What a firmware prints, as named fields.

A line's `shape` is its text around its numbers. The `learner` finds a `cycle` of shapes among the
first lines, reads their `labels`, and has `impedance` or `signals` say what the fields mean. The
result is a `layout` that C matches. A user's `template` stands in for the cycle and the labels.
`resemblance` tells the lines that fit no layout from damage.
"""
