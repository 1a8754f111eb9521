// Facts of the x86-64 ABI that the probe, the rules and the views share.

/** A function may keep its locals in so many bytes below rsp. */
export const RED_ZONE_BYTES = 128;
