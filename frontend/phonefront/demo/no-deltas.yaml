description: Asks whether mono can do without its delta features
extends: phonefront/mono
change:
  - {remove: deltas}
