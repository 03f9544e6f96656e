#include "numpy/hooks/elision.h"

#include <unwind.h>

#include "numpy/base/api.h"

/* With nothing inlined, the operator is eight calls up. */
#define MOST_FRAMES 10

bool lp_operators_are_hidden;

typedef struct {
    int frames;
    bool found;
} search;

static _Unwind_Reason_Code visit(struct _Unwind_Context *frame, void *state) {
    search *so_far = state;
    const PyNumberMethods *slots = PyArray_Type.tp_as_number;
    const binaryfunc operators[] = {slots->nb_add,       slots->nb_subtract,
                                    slots->nb_multiply,  slots->nb_true_divide,
                                    slots->nb_remainder, slots->nb_floor_divide};
    for (size_t i = 0; i < LP_LENGTH(operators); i++)
        so_far->found |= _Unwind_GetRegionStart(frame) == (uintptr_t)operators[i];
    return so_far->found || ++so_far->frames == MOST_FRAMES ? _URC_END_OF_STACK : _URC_NO_REASON;
}

bool lp_operator_may_be_asking(const void *caller) {
    /* The check at import asks first, through an operator. Casts come another way, and skip this.
     */
    static const void *operators_way;
    if (!operators_way)
        operators_way = caller;
    search state = {.found = lp_operators_are_hidden};
    if (!state.found && caller == operators_way)
        _Unwind_Backtrace(visit, &state);
    return state.found;
}
