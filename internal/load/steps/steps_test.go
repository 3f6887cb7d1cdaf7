package steps

import (
	"image"
	"math"
	"slices"
	"strings"
	"testing"
)

// The Python tests compare the draws' distributions with torchvision's and timm's.

func drawn(t *testing.T, key Key, all ...Step) []Op {
	t.Helper()
	ops, err := new(Drawer).Draw(nil, all, image.Pt(60, 40), key)
	if err != nil {
		t.Fatal(err)
	}
	return ops
}

func TestADrawDependsOnEachPartOfItsKeyAndNothingElse(t *testing.T) {
	all := []Step{{Kind: Mirror, Chance: 0.5}, {Kind: Brightness, Amount: Amount{High: 1}}}
	var used Drawer
	seen := map[float64]bool{}
	for _, key := range []Key{{}, {Seed: 1}, {Epoch: 1}, {Number: 1}, {View: 1}} {
		ops, err := used.Draw(nil, all, image.Pt(60, 40), key)
		if err != nil || !slices.Equal(ops, drawn(t, key, all...)) {
			t.Errorf("%+v: a used drawer gives other operations, or the error %v", key, err)
		}
		seen[ops[len(ops)-1].Amount] = true
	}
	if len(seen) != 5 {
		t.Errorf("five keys gave the amounts %v", seen)
	}
}

func TestChoicesFollowTheirWeights(t *testing.T) {
	const rounds = 6000
	choice := Step{Kind: Choose, Count: 2, Distinct: true, Weights: []float64{3, 0, 2, 1}, Steps: []Step{{Kind: Invert}, {Kind: Lift}, {Kind: Hue}, {Kind: Blur}}}
	shares := map[[2]Kind]float64{
		{Invert, Hue}: 1.0 / 3, {Invert, Blur}: 1.0 / 6, {Hue, Invert}: 1.0 / 4, {Hue, Blur}: 1.0 / 12, {Blur, Invert}: 1.0 / 10, {Blur, Hue}: 1.0 / 15,
	}
	for number := range uint64(rounds) {
		ops := drawn(t, Key{Number: number}, choice)
		shares[[2]Kind{ops[0].Kind, ops[1].Kind}] -= 1.0 / rounds
	}
	for pair, off := range shares {
		if math.Abs(off) > 0.02 || len(shares) != 6 {
			t.Errorf("the share of %v is off by %.3f", pair, off)
		}
	}
}

func TestTwoMirrorsAreIndependent(t *testing.T) {
	var counts [3]int
	for number := range uint64(2000) {
		counts[len(drawn(t, Key{Number: number}, Step{Kind: Mirror, Chance: 0.5}, Step{Kind: Mirror, Chance: 0.5}))]++
	}
	if counts[1] < 900 || counts[1] > 1100 {
		t.Errorf("none, one and both came %v times", counts)
	}
}

func TestWhatCannotBeDoneIsRefused(t *testing.T) {
	for want, s := range map[string]Step{
		"does not know":       {Kind: All, Steps: []Step{{Kind: Warp}}},
		"a weight for each":   {Kind: Choose, Count: 1, Steps: []Step{{Kind: Invert}}},
		"the lesser first":    {Kind: Erase, Scale: [2]float64{0, 1}},
		"pad_if_needed":       {Kind: RandomCrop, Size: image.Pt(50, 50)},
		"to 0 x 40 pixels":    {Kind: Pad, Margins: [4]int{-30, 0, -30, 0}},
		"to 750000 x 500000 ": {Kind: Resize, Short: 500000},
	} {
		err := Validate([]Step{s})
		if err == nil {
			_, err = new(Drawer).Draw(nil, []Step{s}, image.Pt(60, 40), Key{})
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, and not %q", s.Kind, err, want)
		}
	}
}
