"""What kind of work each of PyTorch's operations is."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple

import torch

# Where an operation's kernel for the CPU may be, in the order in which PyTorch looks.
_KEYS = (
    torch._C.DispatchKey.CPU,
    torch._C.DispatchKey.CompositeExplicitAutogradNonFunctional,
    torch._C.DispatchKey.CompositeExplicitAutograd,
    torch._C.DispatchKey.CompositeImplicitAutograd,
)


class Kind(Enum):
    #: It shows, moves or compares values, and rounds nothing.
    MOVE = auto()
    #: PyTorch writes it in terms of other operations, which are simulated.
    COMPOSITE = auto()
    #: It picks among values, so only its result needs rounding.
    SELECTION = auto()
    #: The same, where one of them is a constant, which may be a sentinel beyond the type's range.
    FILL = auto()
    RANDOM = auto()
    #: It is one rounded operation for each result, or a fixed formula of them.
    POINTWISE = auto()
    KERNEL = auto()
    PRODUCT = auto()
    #: Its operands and results are rounded, and the report names it.
    UNKNOWN = auto()
    #: It belongs to another library. It is only named, since it may write to any operand.
    FOREIGN = auto()


# Patterns for names, without the underscore that marks an operation in place.
_NAMES = {
    Kind.MOVE: r"""
        _to_copy clone copy _reshape_copy _lazy_clone _unsafe_view lift lift_fresh_copy _pin_memory
        _?cat _?stack _chunk_cat unsafe_split\w* \w+_copy (new_)?empty\w*
        (new_)?(zeros|ones)(_like)? zero
        _efficientzerotensor _new_zeros_with_same_feature_meta eye from_file
        (_unsafe_)?index index_select gather take masked_select where flip roll
        rot90 repeat repeat_interleave tri[lu] diag_embed block_diag im2col max_unpool\dd
        (select|slice|diagonal|as_strided|masked)_scatter
        (select|slice|diagonal|masked_scatter)_backward
        (reflection|replication)_pad\dd _?upsample_nearest(_exact)?\dd pixel_(un)?shuffle
        (native_)?channel_shuffle _pack_padded_sequence _?to_(sparse\w*|dense|mkldnn)
        _?sparse_\w+_tensor\w* _nested_\w+ complex _?conj_physical
        eq ne lt le gt ge equal allclose is(nan|(pos|neg)?inf|in) _?is_\w+ signbit
        logical_\w+ all any count_nonzero
        nonzero\w* arg(max|min) sort topk kthvalue mode (nan)?median _?unique\w* bucketize
        searchsorted multinomial _local_scalar_dense _?assert\w* _functional_\w+ sym_\w+ _print
        _linalg_check_errors _fused_sdp_choice _has_same_storage_numel (dense|sparse)_dim _nnz
        resize\w* set record_stream hash_tensor _amp_\w+ _validate_\w+ _coalesced bitwise_\w+
    """,
    Kind.COMPOSITE: r"""
        _foreach_\w+ _trilinear _euclidean_dist _native_multi_head_attention
        _transformer_encoder_layer_fwd _grouped_mm linear binary_cross_entropy_with_logits dist
        _sparse_addmm
    """,
    Kind.SELECTION: r"""
        relu abs neg sign sgn copysign clamp(_min|_max)? hardtanh(_backward)? threshold(_backward)?
        hardshrink(_backward)? f?(max|min)(imum)? a(max|min) _?aminmax cum(max|min) embedding
        (adaptive_|fractional_)?max_pool\dd(_with_indices)? heaviside
    """,
    Kind.FILL: r"""
        fill (new_)?full(_like)? scalar_tensor masked_fill index_fill constant_pad_nd nan_to_num
        scatter (_unsafe_|_)?index_put(_impl)? put _unsafe_masked_index
    """,
    Kind.RANDOM: r"""
        rand(n|int)?(_like)? randperm random uniform normal(_functional)? bernoulli exponential
        cauchy geometric log_normal poisson binomial _standard_gamma _sample_dirichlet
        native_dropout rrelu_with_noise arange range (lin|log)space \w+_window fft_r?fftfreq
    """,
    Kind.POINTWISE: r"""
        (elu|hardsigmoid|hardswish|leaky_relu|log_sigmoid|mish|softplus|softshrink)_backward
        rrelu_with_noise_backward
        hardswish log_sigmoid_forward _prelu_kernel(_backward)? glu(_backward)? _add_relu
        floor_divide addr _standard_gamma_grad fake_quantize\w+ _fake_quantize\w+
    """,
    Kind.KERNEL: r"""
        _?(log_|safe_|masked_)?softmax(_backward(_data)?)? _?logcumsumexp cum(sum|prod) trace renorm
        _?native_(batch|group|layer)_norm\w* _batch_norm_\w+ batch_norm_(backward|update_stats)
        _weight_norm_interface(_backward)? embedding_(dense_backward|renorm) _embedding_bag\w*
        _?(adaptive_)?avg_pool\dd(_backward)? \w*max_pool\dd\w*_backward _?upsample_\w+
        (reflection|replication)_pad\dd_backward _?grid_sampler_\w+ col2im unfold_backward
        (nll|mse|huber|smooth_l1|soft_margin|multi_margin|multilabel_margin|_ctc)_loss\w*
        binary_cross_entropy(_backward)? index_(add|reduce) scatter_(add|reduce)
        _unsafe_masked_index_put_accumulate _?segment_reduce\w* _[cp]dist_\w+ linalg_cross
        bincount histc _transform_bias_rescale_qkv _fused_(adamw?|sgd|adagrad) affine_grid_generator
    """,
    Kind.PRODUCT: r"""
        b?mm mv v?dot add(b?mm|mv) baddbmm _addmm_activation _?convolution convolution_backward
        _scaled_dot_product_flash_attention_for_cpu(_backward)?
    """,
}
_PATTERNS = {kind: re.compile("|".join(names.split())) for kind, names in _NAMES.items()}
# An attention mask may pass through these.
_TAKE_MASKS = re.compile(
    r"add|r?sub|mul|div|exp|sigmoid|logaddexp|logsumexp|\w*softmax\w*|nll_loss\w*|_scaled_dot\w+"
)
# A kernel keeps these in float32, for its backward pass or as its settings.
_WIDE = {
    *("mean", "rstd", "save_mean", "save_invstd", "save_var", "total_weight", "logsumexp"),
    *("state_steps", "grad_scale", "found_inf", "lr", "log_alpha", "saved_norms", "buffer"),
}
# Of these, the same goes for every result but the first.
_FIRST_RESULT_ONLY = re.compile(
    r"\w*_norm(_legit\w*|_no_update|_with_update\w*|_interface)?|nll_loss(2d)?_forward|_ctc_loss"
    r"|_scaled_dot\w+_cpu|log_sigmoid_forward"
)


class Slot(NamedTuple):
    """An argument that may hold tensors."""

    place: int
    name: str
    is_read: bool
    is_written: bool


@dataclass(frozen=True, slots=True, eq=False)
class Operation:
    function: Any
    #: Without the underscore that marks an operation in place.
    name: str
    kind: Kind
    is_view: bool
    arguments: tuple[str, ...]
    slots: tuple[Slot, ...]
    takes_masks: bool
    #: The results that are rounded.
    rounded: slice
    #: The key of the kernel that a composite is written in.
    key: Any = None

    @property
    def label(self) -> str:
        return f"{self.function.namespace}.{self.function.overloadpacket.__name__}"

    def named(self, args: Any, kwargs: dict[str, Any]) -> dict[str, Any]:
        """All arguments, with their defaults."""
        defaults = {x.name: x.default_value for x in self.function._schema.arguments}
        return defaults | dict(zip(self.arguments, args, strict=False)) | kwargs


def _has_kernel(function: Any, key: Any) -> bool:
    try:
        return torch._C._dispatch_has_kernel_for_dispatch_key(function.name(), key)
    except RuntimeError:  # TorchScript has some of its own
        return False


def _kind_of(function: Any, name: str) -> Kind:
    tags = function.tags
    if (
        function.is_view
        or torch.Tag.inplace_view in tags
        or function.namespace in ("prim", "profiler")
    ):
        return Kind.MOVE
    if function.namespace != "aten":
        return Kind.COMPOSITE if function.namespace == "prims" else Kind.FOREIGN
    if found := next((kind for kind, x in _PATTERNS.items() if x.fullmatch(name)), None):
        return found
    if torch.Tag.pointwise in tags:
        return Kind.POINTWISE
    return Kind.KERNEL if torch.Tag.reduction in tags else Kind.UNKNOWN


@cache
def _described(function: Any, is_summing: bool) -> Operation:
    schema = function._schema
    name = re.sub("(?<!_)_$", "", function.overloadpacket.__name__)
    kind, key = _kind_of(function, name), None
    if is_summing:
        kind = Kind.KERNEL
    first = next((x for x in _KEYS if _has_kernel(function, x)), None)
    if kind is Kind.COMPOSITE or first == _KEYS[-1]:
        kind, key = (Kind.COMPOSITE, first) if first is not None else (Kind.UNKNOWN, None)
    slots = [
        Slot(i, x.name, not x.is_out, bool(x.alias_info and x.alias_info.is_write))
        for i, x in enumerate(schema.arguments)
        if "Tensor" in str(x.type) and (x.name not in _WIDE or kind is Kind.RANDOM)
    ]
    return Operation(
        function,
        name,
        kind,
        bool(function.is_view),
        tuple(x.name for x in schema.arguments),
        tuple(slots),
        bool(_TAKE_MASKS.fullmatch(name)) or kind in (Kind.SELECTION, Kind.FILL),
        slice(1 if _FIRST_RESULT_ONLY.fullmatch(name) else None),
        key,
    )


def describe(function: Any, args: Any = (), kwargs: Any = None) -> Operation:
    operation = _described(function, False)
    if operation.kind is Kind.FILL and operation.name.endswith(("put", "impl", "scatter")):
        named = operation.named(args, kwargs or {})
        if named.get("accumulate") or named.get("reduce"):
            return _described(function, True)
    return operation
