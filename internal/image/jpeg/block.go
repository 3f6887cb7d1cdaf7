package jpeg

// blocks holds coefficients as the inverse DCT's vectors want them. Two blocks
// lie side by side, and both are transposed: frequency u across and v down of
// block i is at 128*(i/2) + 16*u + 8*(i%2) + v.
type blocks []int16

// A block is a view of one of them. Every other run of eight is not its own.
type block [128]int16

// groupBlocks is the most blocks that the inverse DCT takes at once. Rows of blocks are padded to it.
const groupBlocks = 4

// blocksLen returns the length of n blocks, with room for the view of the last.
func blocksLen(n int) int { return 64*n + 8 }

// from returns the blocks from i on, which is even.
func (b blocks) from(i int) blocks { return b[64*i:] }

func (b blocks) at(i int) *block { return (*block)(b[i>>1<<7|i&1<<3:]) }

// at returns the coefficient at zigzag position k.
func (b *block) at(k uint) *int16 { return &b[zigzag[byte(k)]&127] }

func (b *block) clear() {
	for u := range 8 {
		*(*[8]int16)(b[16*u:]) = [8]int16{}
	}
}

// pastEnd and later zigzag positions lead to the DC coefficient, which a
// sequential decoder writes last. The assembly stores an end of block there.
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
