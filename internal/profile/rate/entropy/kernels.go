package entropy

// Assembly replaces these at start-up where the processor allows.
var (
	tokenizeRow = tokenizeRowPlain
	codeTokens  = codeTokensPlain
	decodeRow   = decodeRowPlain
)
