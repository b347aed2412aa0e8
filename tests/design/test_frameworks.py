"""`differentiable`. Each framework gets a process of its own, since its threads make a fork unsafe."""

import re
from importlib.util import find_spec

import pytest
from conftest import ROOT

import compiler

START = """
import numpy as np, compiler
from numpy.testing import assert_allclose
kernels = compiler.load("kagome", "direct")
points = np.array([[0.3, 1.0, 1.0], [0.6, 2.0, 0.5]])
values = dict(zip(kernels.parameters, points.T))
B0, dB0 = kernels.B0(**values), kernels.jacobian("B0", **values)
dG = kernels.jacobian("G12", **values)

def refusal(function, *arguments):
    try:
        function(*arguments)
    except compiler.CompilerError as error:
        return str(error)
"""


def manual_example(framework):
    """The manual's own test leaves these out, since they need the framework."""
    page = (ROOT / "docs" / "design.md").read_text(encoding="utf-8")
    (block,) = re.findall(rf"```py\n(import {framework}\n.*?)```", page, re.DOTALL)
    return f'honeycomb = compiler.load("honeycomb", "direct")\n{block}'


@pytest.mark.skipif(not find_spec("jax"), reason="JAX is not installed")
def test_jax_differentiates_compiles_and_maps(python):
    python(
        START
        + """
import jax
tensor, shear = (compiler.differentiable(kernels, name, "jax") for name in ("B0", "G12"))
single = jax.grad(shear)(points[0])
assert single.dtype == np.float32
assert_allclose(single, dG[0], atol=1e-6)

jax.config.update("jax_enable_x64", True)
assert_allclose(jax.jit(tensor)(points), B0, atol=1e-14)
assert_allclose(jax.jit(jax.vmap(jax.grad(shear)))(points), dG, atol=1e-14)
assert_allclose(jax.vmap(jax.jacrev(tensor), in_axes=1)(points.T), dB0, atol=1e-14)
assert_allclose(jax.jacfwd(tensor)(points[1]), dB0[1], atol=1e-14)
assert "first derivatives only" in refusal(jax.hessian(shear), points[0])
assert "(..., 3), not (2,)" in refusal(shear, points[0, :2])
"""
        + manual_example("jax")
    )


@pytest.mark.skipif(not find_spec("torch"), reason="PyTorch is not installed")
def test_torch_differentiates_backwards_and_forwards(python):
    python(
        START
        + """
import torch
tensor, shear = (compiler.differentiable(kernels, name, "torch") for name in ("B0", "G12"))
x = torch.tensor(points, requires_grad=True)
assert_allclose(tensor(x).detach(), B0, atol=1e-14)
shear(x).sum().backward()
assert_allclose(x.grad, dG, atol=1e-14)
assert torch.autograd.gradcheck(tensor, x, fast_mode=True, check_forward_ad=True)
assert_allclose(torch.vmap(torch.func.grad(shear), in_dims=1)(x.detach().T), dG, atol=1e-14)
for transform in (torch.func.jacrev, torch.func.jacfwd):
    assert_allclose(transform(tensor)(x[1].detach()), dB0[1], atol=1e-14)
assert shear(x.float()).dtype == torch.float32
(gradient,) = torch.autograd.grad(shear(x[0]), x, create_graph=True)
assert "first derivatives only" in refusal(gradient.sum().backward)
assert "(..., 3), not (2,)" in refusal(shear, x[0, :2])
"""
        + manual_example("torch")
    )


def test_bad_arguments_are_named_before_a_framework_is_imported():
    kernels = compiler.load("kagome", "direct")
    with pytest.raises(compiler.CompilerError, match="unknown framework 'pytorch'.*torch"):
        compiler.differentiable(kernels, "K0", "pytorch")
    with pytest.raises(compiler.CompilerError, match="no Jacobian of 'K1'"):
        compiler.differentiable(kernels, "K1", "jax")
