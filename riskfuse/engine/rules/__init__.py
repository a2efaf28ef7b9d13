"""The rules. Each is one file, which ends with the `RULE` that declares it to the rule table."""
