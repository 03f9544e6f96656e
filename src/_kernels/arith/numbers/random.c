#include "arith/numbers/random.h"

#include <stdatomic.h>

#include "system/system.h"

uint32_t lp_entry_keys[LP_ENTRIES_PER_STEP + 16];

static _Atomic uint64_t process_key, process_calls;
static atomic_bool seeded_by_user;
lp_stream *(*lp_find_own_stream)(void);

void lp_seed_process(uint64_t key) {
    process_key = key;
    process_calls = 0;
    seeded_by_user = true;
}

int lp_seed_from_entropy(void) {
    uint64_t key;
    if (lp_read_entropy(&key) < 0)
        return -1;
    lp_seed_process(key);
    seeded_by_user = false;
    return 0;
}

static void leave_parents_stream(void) {
    /* A fork handler cannot report failure, and the process id is enough to part ways. */
    if (!seeded_by_user && lp_seed_from_entropy() < 0)
        process_key = lp_step_key(process_key, lp_process_id());
}

int lp_random_init(void) {
    for (uint32_t entry = 0; entry < LP_ENTRIES_PER_STEP; entry++)
        lp_entry_keys[entry] = lp_entry_key(entry);
    return lp_call_in_forked_children(leave_parents_stream) < 0 ? -1 : lp_seed_from_entropy();
}

lp_call_keys lp_take_call_keys(size_t count) {
    lp_stream *own = lp_find_own_stream ? lp_find_own_stream() : NULL;
    if (own)
        return (lp_call_keys){own->key, atomic_fetch_add(&own->calls, count)};
    return (lp_call_keys){process_key, atomic_fetch_add(&process_calls, count)};
}

uint64_t lp_take_call_key(void) { return lp_call_key_at(lp_take_call_keys(1), 0); }

bool lp_claim_call_keys(lp_call_keys seen, size_t count) {
    lp_stream *own = lp_find_own_stream ? lp_find_own_stream() : NULL;
    return !count || atomic_compare_exchange_strong(own ? &own->calls : &process_calls, &seen.first,
                                                    seen.first + count);
}
