package train

import "github.com/rqmf/rqmf/internal/image/raster"

// A device that chooses the steps itself needs these numbers of [Steps] and of the contrast.
const FlatEnergy, MaxStep, HalfSizeChroma = flatEnergy, maxStep, halfSizeChroma

// GroupRows returns how many rows of patches a whole group has in a plane.
func GroupRows(layout raster.Layout, plane int) int { return groupRows(layout, plane) }
