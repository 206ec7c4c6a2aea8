"""Run by test_kernels.py, since Triton decides between interpreting and compiling on import."""

import itertools
import sys

import torch
import triton
from support.masks import assert_same, awkward_cases, packed
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource

import fstconstrain as fc
from fstconstrain.masking import fused, kernels
from fstconstrain.masking._cpu import HostBits


def interpret():
    """Hold the Triton kernel to the CPU's."""
    for block, sizes in (64, [1, 33, 200]), (fused.BLOCK, [fused.BLOCK + 37]):
        fused.BLOCK = block
        for scores, allowed, arrange, size in awkward_cases(sizes):
            bits, slots = packed(allowed[::-1], size), list(range(len(allowed)))[::-1]
            slots[0], slots[-1] = slots[-1], slots[0]
            expected = HostBits(bits.numpy()).masked(scores, slots)
            assert_same(fused.masked(arrange(scores), bits, torch.tensor(slots)), expected)
            for lines in None, [7, 0, 2]:
                expected, logits = scores.clone(), arrange(scores)
                fc.apply_bitmask(expected, bits, rows=lines)
                fused.apply(logits, arrange(bits), lines and torch.tensor(lines))
                assert_same(logits, expected)

    # A processor's step is one launch.
    launches = []
    fused.mask_block.add_pre_run_hook(lambda *_, **__: launches.append(1))
    kernels.suits_triton = lambda scores: True
    kernels.portable = None
    assert kernels.masked(scores, bits, torch.tensor(slots)).shape == scores.shape
    assert len(launches) == 1


def compile_ahead():
    types = {"fp16": torch.float16, "bf16": torch.bfloat16, "fp32": torch.float32}
    types["fp64"] = torch.float64
    targets = [GPUTarget("cuda", 80, 32), GPUTarget("cuda", 90, 32), GPUTarget("hip", "gfx942", 64)]
    for target, name, absent in itertools.product(targets, types, [(), ("out",), ("out", "slots")]):
        if absent and name != "bf16":
            continue
        # Triton makes a constant of each argument that is 1, as the inner strides mostly are.
        constants = {"column_stride": 1, "word_stride": 1, **dict.fromkeys(absent)}
        constants |= {"LOWEST": torch.finfo(types[name]).min, "BLOCK": fused.BLOCK}
        if name == "fp16":
            constants |= {"row_stride": 1, "known": 1, "width": 1, "line_stride": 1}
        signature = dict.fromkeys(fused.mask_block.arg_names, "i32")
        signature |= {"scores": f"*{name}", "out": f"*{name}", "bits": "*i32", "slots": "*i64"}
        signature |= dict.fromkeys(constants, "constexpr")
        source = ASTSource(fused.mask_block, signature, constants)
        kernel = triton.compile(source, target=target, options={"num_warps": fused.WARPS})
        assert kernel.asm["cubin" if target.backend == "cuda" else "hsaco"]


if __name__ == "__main__":
    {"interpret": interpret, "compile": compile_ahead}[sys.argv[1]]()
