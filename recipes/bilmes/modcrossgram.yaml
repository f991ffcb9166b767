description: An MLP on J-RASTA features and the modcrossgram of the 100 strongest pairs of envelopes
labels_from: mono
frontend:
  - concat:
      - - rasta-plp: {compression: j, lpc_order: 8, num_ceps: 9}
        - deltas: {order: 1, window: 4}
        - columns: {drop: [rasta0]}
      - - envelopes: {high_freq: -800}
        - modcrossgram: {pairs: 100}
        - frame-rate: {rate: 100}
classifier:
  # This is the size of the paper's baseline (17 inputs and 572 hidden units) with 40 phones.
  mlp:
    layers: 1
    parameters: 33216
    classes: phones
    epochs: 4
    learning_rate: 0.01
    dropout: 0
    input_noise: 0.1
