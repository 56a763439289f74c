"""The exact best tree of one or two questions, from sums over the patients who answer yes.

A tree's nodes are numbered from 1 at the root; a yes at node k leads to 2k, and a no to 2k + 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array, row_chunks

_TIE = 1e-9
_BLOCK_CELLS = 1 << 25  # two arms and five folds fit in one, and so read their answers once
_WORKING_COPIES = 6  # of a fold's sums, that searching them takes


class Tree(NamedTuple):
    questions: dict[int, int]  # by node
    arms: dict[int, int]  # by leaf

    def leaves(self, answers: Array) -> Array:
        """Each patient's leaf, from their (patients, questions) answers. 0 if one is NaN."""
        node = np.ones(len(answers), int)
        for place, question in sorted(self.questions.items()):
            here = node == place
            node[here] = np.nan_to_num(2 * place + 1 - answers[here, question])
        return node


def sums(answers: Callable[[Array], Array], rows: Array, gains: Array, firsts: Array) -> Array:
    """(arms, firsts, questions): the total of each arm's `gains` where both answers are yes."""
    width = answers(rows[:0]).shape[1]
    total = np.zeros((gains.shape[1], len(firsts), width))
    for chunk in row_chunks(len(rows), width, least=2048):
        yes = answers(rows[chunk]).astype(float)
        for arm in range(1, len(total)):
            total[arm] += (yes.T[firsts] * gains[rows[chunk], arm]) @ yes
    return total


def best_trees(
    by_fold: Callable[[Array], list[Array]], folds: int, arms: int, questions: int, depth: int
) -> list[Tree]:
    """The best tree for everyone, and then the best without each fold.

    `by_fold` gives each fold's `sums` for a block of first questions, with the control's gains 0.
    Everyone says yes to question 0. It leads every block, and at depth 1 no other comes first.
    """

    def search(block: Array) -> list[_Branches]:
        firsts = np.append(0, block)
        parts = by_fold(firsts)
        total = sum(parts[1:], parts[0])
        return [_branches(firsts, total - part) for part in (0, *parts)]

    roots = np.arange(1, questions if depth == 2 else 1)
    cells = (folds + _WORKING_COPIES) * arms * len(roots) * questions
    blocks = np.array_split(roots, 1 + cells // _BLOCK_CELLS)
    return [_best_tree(found) for found in zip(*map(search, blocks), strict=True)]


class _Branches(NamedTuple):
    """For the yes and the no of each first question: asking no more, and the best second one."""

    firsts: Array
    seconds: Array  # (2, firsts, 2)
    sides: Array  # (2, arms, firsts, 2): their sums
    largest: float  # of all the sums, as the scale of a tie


def _values(sides: Array) -> Array:
    return sides.max(axis=1) + (sides[..., :1] - sides).max(axis=1)


def _branches(firsts: Array, both: Array) -> _Branches:
    sides = np.stack([both, both[:, :1] - both])
    seconds = _values(sides).argmax(axis=2)[..., None] * [0, 1]
    kept = np.take_along_axis(sides, seconds[:, None], 3)
    return _Branches(firsts, seconds, kept, np.abs(both).max())


def _best_tree(blocks: tuple[_Branches, ...]) -> Tree:
    """Of equally good trees, a smaller one. Chosen once, so that blocks cannot sway a tie."""
    *parts, largest = zip(*blocks, strict=True)
    firsts, seconds, sides = map(np.concatenate, parts, (0, 1, 2))  # along `firsts`
    values, tolerance = _values(sides), _TIE * max(largest)
    # A question is worth asking only if it gains something.
    values[..., 1:] -= tolerance
    by_first = values.max(axis=2).sum(axis=0)
    by_first[1:] -= tolerance
    first, tree = int(by_first.argmax()), Tree({}, {})
    if first:
        tree.questions[1] = int(firsts[first])
    for side, node in enumerate((2, 3) if first else (1,)):
        whole, yes = sides[side, :, first].T
        if values[side, first].argmax():
            tree.questions[node] = int(seconds[side, first, 1])
            tree.arms.update(
                {2 * node: int(yes.argmax()), 2 * node + 1: int((whole - yes).argmax())}
            )
        else:
            tree.arms[node] = int(whole.argmax())
    return tree
