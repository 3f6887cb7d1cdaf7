package lanes

// shuffleTables are the package's tables as the kernels look them up, by a few bits at a time.
type shuffleTables struct {
	bases, rawMasks                      [16]uint8
	levelsBy8, levelsBy128, levelsBy1024 [16]uint8
	symbolsBy1, symbolsBy8               [16]uint8
}

var shuffles shuffleTables

func init() {
	s := &shuffles
	for i := range 16 {
		s.bases[i], s.rawMasks[i] = Bases[i], rawMask(uint8(i), false)
		s.levelsBy8[i], s.levelsBy128[i], s.levelsBy1024[i] = levelOf(8*i), levelOf(128*i), levelOf(1024*i)
		s.symbolsBy1[i], s.symbolsBy8[i] = symbolOf(i), symbolOf(8*i+3)
	}
	s.symbolsBy8[0] = 0 // as magnitudes under 3 land there too
}
