package lanes

// Assembly replaces these at start-up where the processor allows.
var (
	subtractMeans  = subtractMeansPlain
	toColumns      = toColumnsPlain
	tokenizeColumn = tokenizeColumnPlain
	packFields     = packFieldsPlain
	push           = pushPlain

	decodeColumn = decodeColumnPlain
	unpackFields = unpackFieldsPlain
	toRows       = toRowsPlain
	addMeans     = addMeansPlain
)
