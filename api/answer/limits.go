package answer

// maxDepth bounds the nesting of an answer's JSON.
const maxDepth = 16
