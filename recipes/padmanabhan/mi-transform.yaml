description: The recipe `tri`, with Padmanabhan's square type 2 transform applied to its features
extends: tri
change:
  - {after: deltas, insert: {mi-transform: {objective: type2}}}
