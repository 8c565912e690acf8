package answer

// RestateRecord takes even an answer that has no valid encoding.
var RestateRecord = restateRecord

// Parse is the reader of JSON.
var Parse = parse
