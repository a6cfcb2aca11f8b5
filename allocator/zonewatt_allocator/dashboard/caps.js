// A step's `cap_w` is the lower of its hard cap and any peak target. Either is null where there is none.

/** The peak target, if that is what the step is held to; else null. */
export const targetOf = ({ cap_w, hard_cap_w }) => (cap_w !== null && cap_w < (hard_cap_w ?? Infinity) ? cap_w : null);
