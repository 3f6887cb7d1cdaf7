package jpeg

// blocks holds coefficients as vectors want them. For the inverse DCT, two blocks
// lie side by side, and both are transposed: frequency u across and v down of
// block i is at 128*(i/2) + 16*u + 8*(i%2) + v. That is wholeBlocks.
type blocks []int16

// A block is a view of one of them. Only the start of each row of 16 is its own.
type block [128]int16

// groupBlocks is the most blocks that the inverse DCT takes at once. Rows of blocks are padded to it.
const groupBlocks = 4

// An arrangement says which of a block's coefficients are kept, and where. As
// many blocks lie side by side as make rows of 16.
type arrangement struct {
	places   [256]byte // by zigzag position. One that is not kept leads to the DC coefficient.
	sideBits uint      // a block keeps 1<<sideBits coefficients each way
	last     uint      // the last zigzag position that is kept
}

var wholeBlocks = arrangement{zigzag, 3, 63}

// size returns the length of n blocks, which fill their rows.
func (a *arrangement) size(n int) int { return n << (2 * a.sideBits) }

// block returns the view of block i. After the last one, there must be room for it.
func (a *arrangement) block(b blocks, i int) *block {
	column := i << (a.sideBits & 3)
	return (*block)(b[column&^15<<(a.sideBits&3)|column&15:])
}

// at returns the coefficient at zigzag position k.
func (a *arrangement) at(b *block, k uint) *int16 { return &b[a.places[byte(k)]&127] }

func (a *arrangement) clear(b *block) {
	side := 1 << a.sideBits
	for row := range side {
		clear(b[16*row:][:side])
	}
}

// pastEnd and later zigzag positions lead to the DC coefficient, which a
// sequential decoder writes last. The kernel stores an end of block there.
const pastEnd = 128

// zigzag maps positions (figure A.6) to places in a block. A damaged run that passes the last stops at it.
var zigzag = func() (places [256]byte) {
	k := 0
	for diagonal := range 15 {
		for i := max(diagonal-7, 0); i <= min(diagonal, 7); i++ {
			u, v := i, diagonal-i
			if diagonal%2 == 1 {
				u, v = v, u
			}
			places[k] = byte(16*u + v)
			k++
		}
	}
	fill(places[64:pastEnd], places[63])
	return places
}()
