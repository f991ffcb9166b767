"""What can be set in the shipped recipes, as `pin.py` stores it in a release's `recipes.json`."""

import json

import phonefront


def _in_chain(nodes, place):
    for number, node in enumerate(nodes):
        if hasattr(node, "step"):
            yield f"{place}.{number}", node.step
        for branch, inside in enumerate(getattr(node, "branches", ())):
            yield from _in_chain(inside, f"{place}.{number}.{branch}")


def steps_by_key(plan, prefix=""):
    """Each step under every key that `--set` reaches it by: its place, and its name if unique."""
    found = dict(_in_chain(plan.frontend, f"{prefix}frontend"))
    names = [step.name for step in found.values()]
    found |= {f"{prefix}frontend.{s.name}": s for s in found.values() if names.count(s.name) == 1}
    if plan.classifier:
        found[f"{prefix}classifier"] = plan.classifier.step
    teacher = plan.labels_from
    return found | (steps_by_key(teacher, f"{prefix}labels_from.") if teacher else {})


def unswept(name):
    """The overrides that leave one system. `frontends` has no frontend but its sweep's."""
    return {"sweep": None} | ({"frontend": ["mfcc"]} if name == "frontends" else {})


def listing(load_plan):
    """JSON with a line for each recipe: its sweep's axes, and its steps' names and options."""
    lines = []
    for name in phonefront.recipes():
        variants = load_plan(name).variants
        steps = {
            key: [step.name, step.model_dump(mode="json", exclude_defaults=True)]
            for key, step in steps_by_key(load_plan(name, unswept(name))).items()
        }
        described = {"axes": list(variants[0][0]) if variants else [], "steps": steps}
        lines.append(f"{json.dumps(name)}: {json.dumps(described, separators=(',', ':'))}")
    return "{\n" + ",\n".join(lines) + "\n}\n"
