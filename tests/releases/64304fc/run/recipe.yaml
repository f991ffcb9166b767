corpus:
  train: corpus/train
  dev: corpus/dev
  test: corpus/test
  tests: {}
  group_by: []
  train_share: 1.0
  all: null
  timit: null
  dev_share: 0.1
  test_share: 0.15
  folds: null
  split_seed: 0
  lexicon: corpus/lexicon.txt
  unknown_words: guess
  whole_words: false
  keep_stress: false
  store_lexicon: true
  transcripts: auto
  silence:
  - sil
  - SIL
  - h#
  - pau
  - sp
  - SP
  garbage:
  - spn
  - SPN
  - nsn
  - NSN
  - NOISE
  - VOCNOISE
  - LAUGH
  - IVER
  - UNKNOWN
  phone_map: null
  score_silence: null
  tier: null
  speaker_pattern: null
  encoding: null
audio:
  channel: 0
  sample_frequency: null
conditions:
- name: pink5db
  effects:
  - noise:
      source: pink
      snr: 5.0
      talkers: 6
      alone: false
      seed: 0
augment:
- name: speed1.1
  effects:
  - speed:
      factor: 1.1
frontend:
- mfcc:
    sample_frequency: 16000
    frame_length: 25.0
    frame_shift: 10.0
    snip_edges: true
    dither: 0.0
    remove_dc_offset: true
    preemphasis_coefficient: 0.97
    window_type: povey
    blackman_coeff: 0.42
    round_to_power_of_two: true
    num_mel_bins: 30
    low_freq: 100.0
    high_freq: -400.0
    vtln_warp: 1.0
    vtln_low: 100.0
    vtln_high: -500.0
    energy_floor: 0.0
    raw_energy: true
    htk_compat: false
    num_ceps: 13
    use_energy: false
    cepstral_lifter: 22.0
- cmvn:
    scope: speaker
    norm_vars: true
    cmn_window: 600
    min_cmn_window: 100
    center: false
    prior_frames: 30.0
- deltas:
    order: 2
    window: 2
classifier:
  gmm-hmm:
    context: monophone
    states: auto
    gaussians: 60
    states_per_phone: auto
    iterations: 4
    realignments: 4
    flat_iterations: 8
    mmi_iterations: 3
    mmi_scale: 0.5
    variance_floor: 0.01
    variance_smoothing: 50.0
    seed: 0
decoder:
  lm_order: 2
  word_ends: false
  lm: null
  lm_weight: auto
  insertion_penalty: auto
  beam: 11.0
  max_active: 5000
  max_delay: null
  adaptation_passes: 1
  silence_boost: 0.0
  calibrate: false
  sharpen_boundaries: false
  words: false
  word_lm_order: 2
  word_lm: null
  vocabulary: null
  word_lm_weight: auto
  word_penalty: auto
  word_beam: 14.0
