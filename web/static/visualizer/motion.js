const preference = matchMedia('(prefers-reduced-motion: reduce)');

/** Whether the user wants nothing to move by itself. */
export const reducedMotion = () => preference.matches;
