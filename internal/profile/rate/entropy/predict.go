package entropy

const (
	leans = 5
	// traitBits is how many more fraction bits a trait's weight has than a score.
	traitBits = 4
	// meanBits is the number of fraction bits in a predicted mean.
	meanBits = 12
	// gateBits is the number of fraction bits in Near and in Gate.
	gateBits = 14
	maxMean  = 1<<12 - 1
)

// A patch is what later patches remember of a coded one.
type patch struct {
	energy [64]uint16
	first  [8]int16 // its first entries, the mean among them
	traits traits
}

// traits hold a patch's diagonal, activity, miss and slope. Each is there
// twice, under a low cap and a high one, so that a linear model can bend.
type traits [8]int16

var traitCaps = traits{1, 15, 3, 255, 2, 255, 3, 255}

func newTraits(diagonal, activity, miss, slope int) (t traits) {
	for i, value := range [...]int{diagonal, activity, miss, slope} {
		t[2*i], t[2*i+1] = int16(min(value, int(traitCaps[2*i]))), int16(min(value, int(traitCaps[2*i+1])))
	}
	return t
}

// A neighbourhood has the patch being coded, and those around it. Of the guide,
// which sums up the earlier planes at this place, only the traits are set.
type neighbourhood [neighbourCount]*patch

func dot(a, b *[8]int16) (sum int32) {
	for i := range a {
		sum += int32(a[i]) * int32(b[i])
	}
	return sum
}

func (n *neighbourhood) traitScore(weights *[neighbourCount][8]int16, bias int16) uint32 {
	var sum int32
	for i, p := range n {
		sum += dot((*[8]int16)(&p.traits), &weights[i])
	}
	return uint32(sum>>traitBits) + uint32(bias)
}

// diagonalContext needs the traits of this patch to be zero.
func (n *neighbourhood) diagonalContext(m *model) int {
	return diagonalContexts + level(n.traitScore(&m.DiagonalWeights, m.DiagonalBias))
}

// placeContext says toward which end of the diagonal the neighbours' energy leans.
func (n *neighbourhood) placeContext(diagonal int) int {
	at := func(k uint8) int { return level(uint32(n[left].energy[k&63]) + uint32(n[up].energy[k&63])) }
	return placeContexts + leans*diagonal + leanOf(at(diagonalStart[diagonal+1]-1)-at(diagonalStart[diagonal]))
}

func leanOf(levelDifference int) int { return min(max(levelDifference+7, 0)/3, leans-1) }

func mulHigh(a, b uint16) uint16 { return uint16(uint32(a) * uint32(b) >> 16) }

func addSaturating(a, b uint16) uint16 { return uint16(min(uint32(a)+uint32(b), 0xffff)) }

// outsideScore is the part of entry k's score that comes from other patches.
func (n *neighbourhood) outsideScore(m *model, end, k int) uint16 {
	near := addSaturating(mulHigh(n[left].energy[k], m.Near[0][k]), mulHigh(n[up].energy[k], m.Near[1][k]))
	near = addSaturating(near, mulHigh(addSaturating(n[upLeft].energy[k], n[upRight].energy[k]), m.Near[2][k]))
	gated := mulHigh(near, m.Gate[end][k])
	gated = addSaturating(gated, gated)
	return addSaturating(addSaturating(gated, gated), m.Base[end][k])
}

// pairContext returns the context and the scores of the pair that starts at
// column k. It needs the energy of this patch's earlier pairs.
func (n *neighbourhood) pairContext(m *model, end, k int) (context int, scores [2]uint32) {
	for i := range min(2, end-k+1) {
		scores[i] = uint32(n.outsideScore(m, end, k+i)) + uint32(n[here].energy[k+i])
	}
	kind := max(k+2-end, 0) // 1 if the pair ends with the row, and 2 if it starts there
	return pairContexts + (kind*pairLevels+pairLevel(scores[0]))*pairLevels + pairLevel(scores[1]), scores
}

// spread adds the energy of the pair that starts at column k to the patch.
func (p *patch) spread(m *model, k int, pair [2]int16) {
	if pair == [2]int16{} {
		return
	}
	a, b := uint16(min(abs(int(pair[0])), maxEnergy)), uint16(min(abs(int(pair[1])), maxEnergy))
	for i, weights := range &m.Spread[k/2] {
		p.energy[i] = addSaturating(p.energy[i], a*uint16(weights[0])+b*uint16(weights[1]))
	}
}

// A meanGuess is a prediction of a patch's mean.
type meanGuess struct {
	context int
	nearest int
	toward  int // 1 or -1: the side of nearest on which the prediction lies
}

// guessMean needs this patch's entries, and records them and their traits.
func (n *neighbourhood) guessMean(m *model, row *[64]int16, end int) meanGuess {
	p := n[here]
	p.first = [8]int16(row[:8])
	p.first[0] = 0
	p.traits = newTraits(int(diagonalOf[end]), int(p.energy[0]), 0, 0)
	sum := int32(1 << (meanBits - 1))
	for i := range here + 1 {
		sum += dot(&n[i].first, &m.MeanWeights[min(end, 1)][i])
	}
	fraction := sum&(1<<meanBits-1) - 1<<(meanBits-1)
	sign := fraction >> 31
	return meanGuess{
		context: meanContexts + 4*level(n.traitScore(&m.MissWeights, m.MissBias)) + int((fraction^sign)>>(meanBits-3)),
		nearest: int(min(max(sum>>meanBits, -maxMean), maxMean)),
		toward:  int(sign | 1),
	}
}

// missOf numbers the possible means from the likeliest outward.
func (g meanGuess) missOf(mean int16) int { return fold((int(mean) - g.nearest) * g.toward) }

func (g meanGuess) meanOf(miss int) int16 { return int16(g.nearest + unfold(miss)*g.toward) }

// finish records the mean.
func (n *neighbourhood) finish(mean int16, miss int) {
	p := n[here]
	p.first[0] = mean
	slope := abs(int(mean)-int(n[left].first[0])) + abs(int(mean)-int(n[up].first[0]))
	p.traits = newTraits(int(p.traits[1]), int(p.traits[3]), miss, slope)
}
