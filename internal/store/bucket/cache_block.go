package bucket

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"

	"github.com/rqmf/rqmf/internal/base/ranged"
)

const (
	cacheBlock = 4 << 20
	// sector is the unit in which a block is filled. A tar's members start at one.
	sector  = 512
	sumSize = 4
)

// A cachedObject reads through blocks on disk, and fetches what they lack.
type cachedObject struct {
	Object
	*cached
	id   string
	size int64
}

func (o *cachedObject) Close() error { return o.Object.Close() }

func (o *cachedObject) ReadAt(buf []byte, offset int64) (int, error) {
	wanted, short := ranged.Within(buf, offset, o.size)
	var fetched int64
	for done := 0; done < len(wanted); {
		at := offset + int64(done)
		piece := wanted[done:][:min(int64(len(wanted)-done), cacheBlock-at%cacheBlock)]
		n, err := o.readPiece(piece, at)
		if err != nil {
			return done, err
		}
		done, fetched = done+len(piece), fetched+n
	}
	if offset+int64(len(wanted)) < o.size { // or else it is an index or a whole file, and no sample
		o.pace.count(int64(len(wanted)), fetched)
	}
	return len(wanted), short
}

// readPiece reads within one block, and returns how much it had to fetch for that.
func (o *cachedObject) readPiece(piece []byte, at int64) (fetched int64, err error) {
	start := at - at%cacheBlock
	key := fmt.Sprint(o.id, " ", start)
	b := block{size: min(cacheBlock, o.size-start), salt: crc32.ChecksumIEEE([]byte(key))}
	if b.file = o.disk.open(key); b.file == nil {
		b.file = o.disk.create(key, b.sumAt(roundUp(b.size, sector)))
	}
	if b.file == nil {
		_, err := o.Object.ReadAt(piece, at)
		return int64(len(piece)), err
	}
	defer b.file.Close() // which also unlocks it
	at -= start
	first, end := at-at%sector, min(roundUp(at+int64(len(piece)), sector), b.size)
	data := piece
	if end-first != int64(len(piece)) {
		data = make([]byte, end-first)
		defer copy(piece, data[at-first:])
	}
	if from, to := b.read(data, first); from == to && !o.fresh {
		return 0, nil
	}

	var ahead int64
	if !o.fresh && o.disk.hasRoom() {
		ahead = o.pace.borrow(end-first, b.absentAfter(end, b.size))
	}
	lockRange(b.file, first, end+ahead)
	// Another reader may have fetched any of it in the meantime.
	from, to := first, end
	if !o.fresh {
		from, to = b.read(data, first)
	}
	var beyond int64
	if from < to && to == end {
		beyond = b.absentAfter(end, end+ahead)
	}
	if o.pace.repay(ahead - beyond); from == to {
		return 0, nil
	}
	run := make([]byte, to+beyond-from)
	if _, err := o.Object.ReadAt(run, start+from); err != nil {
		return 0, err
	}
	copy(data[from-first:], run)
	o.disk.fill(b.file, int64(len(run)), func() error { return b.write(run, from) })
	return to - from, nil
}

func roundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }

// A block is a sparse file with a run of an object's bytes, and then a checksum for
// each sector, or zero if that was never fetched. A sector that does not match is
// absent too, so nothing is synced, readers take no lock, and damage heals itself.
// Offsets are those of sectors, or the block's size.
type block struct {
	file *os.File
	size int64
	salt uint32
}

func (b block) sumAt(offset int64) int64 { return b.size + offset/sector*sumSize }

func (b block) sum(data []byte, offset int64) uint32 {
	return max(crc32.Update(b.salt+uint32(offset), crc32.IEEETable, data[:min(len(data), sector)]), 1)
}

func (b block) sums(from, to int64) []byte {
	sums := make([]byte, b.sumAt(roundUp(to, sector))-b.sumAt(from))
	_, _ = b.file.ReadAt(sums, b.sumAt(from)) // what cannot be read is absent
	return sums
}

// read fills data from an offset, and returns the shortest range that covers what is absent of it.
func (b block) read(data []byte, offset int64) (from, to int64) {
	size := int64(len(data))
	sums := b.sums(offset, offset+size)
	_, _ = b.file.ReadAt(data, offset) // as above
	for at := int64(0); at < size; at += sector {
		if binary.LittleEndian.Uint32(sums[at/sector*sumSize:]) != b.sum(data[at:], offset+at) {
			if from == to {
				from = offset + at
			}
			to = offset + min(at+sector, size)
		}
	}
	return from, to
}

// absentAfter returns how many bytes from an offset on, and before a limit, were never fetched.
func (b block) absentAfter(offset, limit int64) (length int64) {
	if offset >= limit {
		return 0
	}
	for sums := b.sums(offset, limit); len(sums) > 0 && binary.LittleEndian.Uint32(sums) == 0; sums = sums[sumSize:] {
		length += sector
	}
	return min(length, limit-offset)
}

func (b block) write(data []byte, offset int64) error {
	var sums []byte
	for at := int64(0); at < int64(len(data)); at += sector {
		sums = binary.LittleEndian.AppendUint32(sums, b.sum(data[at:], offset+at))
	}
	_, err := b.file.WriteAt(data, offset)
	if err == nil {
		_, err = b.file.WriteAt(sums, b.sumAt(offset))
	}
	return err
}
