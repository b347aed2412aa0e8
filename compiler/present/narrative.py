"""The path through the decision tree of Audoly et al. (figure 2.1), in plain sentences."""

from collections import Counter

from ..analysis.findings import Findings

_CONCLUSIONS = {
    "classical": "So order 0 is the whole model: classical elasticity.",
    "constrained": "So the model is classical elasticity on the strains that meet the constraints.",
    "persistent-mechanism": "Once the stiff strains relax, "
    "their gradients cost nothing either, to second order. "
    "So gradients do not regularize the model: the mechanisms persist, however they are graded.",
    "strain-gradient": "Their gradients do cost energy, even once the stiff strains relax. "
    "So the model needs its strain-gradient terms.",
    "enriched-coupled": "The strain is coupled to the added fields or their gradients, "
    "so they must be solved for together.",
    "enriched-uncoupled": "The strain is not coupled to the added fields, "
    "so each can be solved for on its own.",
}


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


def decision_path(findings: Findings) -> list[str]:
    softness, layout = findings.softness, findings.softness.layout
    enriched = [mode.name for mode in findings.cell.modes if mode.enriched]
    sentences = [f"Enrichment keeps {', '.join(enriched)} among the fields."] * bool(enriched)
    if not layout.rank_deficiency:
        sentences.append("The cell problem is regular.")
    else:
        stresses = len(layout.stress_pivots)
        parts = [_counted(layout.mechanism_count, "periodic mechanism")] * bool(layout.mechanism_count)
        parts += [_counted(stresses, "self-stress state") + " of the rigid members"] * bool(stresses)
        sentences.append(
            f"The cell problem is singular, with rank deficiency {layout.rank_deficiency}: "
            f"{' and '.join(parts)}. "
            "Each null vector becomes a field."
        )
        if stresses:
            sentences.append(
                f"The rigid members put {_counted(len(softness.active), 'constraint')} on the fields."
            )
    names = Counter(mechanism.name for mechanism in findings.mechanisms if mechanism.affine)
    if softness.affine:
        listed = "; ".join(name if count == 1 else f"{name}, {count} times" for name, count in names.items())
        sentences.append(
            f"K0 is degenerate, with {_counted(softness.affine, 'affine mechanism')} ({listed})."
        )
    else:
        sentences.append(f"K0 resists every {'admissible ' * bool(softness.active)}strain.")
    conclusion = _CONCLUSIONS[softness.kind]
    if softness.affine == 1 and not softness.kind.startswith("enriched"):
        conclusion = conclusion.replace("heir gradients", "hat mechanism's gradients")
        conclusion = conclusion.replace(
            "mechanisms persist, however they are", "mechanism persists, however it is"
        )
    sentences.append(conclusion)
    if softness.locked.any():
        sentences.append("The constraints forbid some of the gradients outright.")
    if softness.regularized and (free := softness.free_gradients.shape[1]):
        sentences.append(
            f"The regularization is partial: {free} of the {len(softness.locked)} gradients stay free."
        )
    return sentences
