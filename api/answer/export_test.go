package answer

// RestateRecord and RestateSharded take even an answer that has no valid encoding.
var RestateRecord, RestateSharded = restateRecord, restateSharded

// Parse is the reader of JSON.
var Parse = parse
