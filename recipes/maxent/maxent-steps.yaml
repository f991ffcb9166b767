description: Measures what each kind of constraint adds to the recipe `maxent`, and what selecting them costs
extends: maxent
classifier:
  maxent: {constraints: 200000, per_step: 20000}
decoder: {lm_weight: 3.5, insertion_penalty: -0.5}
sweep:
  constraints:
    raw features: {classifier.raw: "mllt*", classifier.groups: []}
    and the group's mixtures: {classifier.raw: "mllt*"}
    and the posteriors: {}
    and the curves: {classifier.curves: "mllt*@0"}
    200,000 by gain: {classifier.selection: gain}
    200,000 at random: {classifier.selection: random}
