package entropy

// Assembly replaces these at start-up where the processor allows.
var (
	nonzeros    = nonzerosPlain
	tokenizeRow = tokenizeRowPlain
	codeTokens  = codeTokensPlain
	decodeRow   = decodeRowPlain
)
