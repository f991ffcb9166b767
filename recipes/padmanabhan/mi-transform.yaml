description: tri, through the square type 2 transform
extends: tri
change:
  - {after: deltas, insert: {mi-transform: {objective: type2}}}
