package entropy

// Assembly replaces these at start-up where the processor allows.
var (
	tokenizeRow = tokenizeRowPlain
	decodeRow   = decodeRowPlain
)
