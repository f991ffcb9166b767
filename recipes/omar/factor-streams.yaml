description: The GMM of `mono`, combined with a stream of selected features for each phonological factor
extends: mono
labels_from: mono
change:
  - {beside: mfcc, add: {concat: [lpcc, plp]}}
classifier:
  combine:
    classifiers:
      - classifier:
          gmm-hmm: {gaussians: 1000, realignments: 4, mmi_iterations: 3}
        columns: "*mfcc*"
      - factor-streams: {criterion: joint, swap: 13, gaussians: 16, frames: 40000}
