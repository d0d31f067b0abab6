//! From an address to a tile's bytes. The same address and layers always give the same bytes.

mod mesh;
mod native;
mod picture;

use bevy_fathom_core::source::{SourceError, SourceErrorKind};
pub(crate) use picture::jpeg;

use super::{Address, Atlas, TileFormat, address::PIXELS};

/// A tile in its format's bytes.
#[doc(hidden)]
pub struct Encoded {
    pub bytes: Vec<u8>,
    /// Whether they are packed with gzip, which a client must be told of.
    pub is_gzip: bool,
    /// The mean height, of a tile that holds heights.
    pub ground_m: Option<f32>,
}

impl Encoded {
    fn new(bytes: std::io::Result<Vec<u8>>, heights_m: &[f32]) -> Result<Self, SourceError> {
        let some = heights_m.iter().step_by(61).filter(|height_m| !height_m.is_nan());
        let (sum_m, count) =
            some.fold((0.0, 0.0), |(sum_m, count), height_m| (sum_m + height_m, count + 1.0));
        let bytes = bytes.map_err(|cause| SourceError::new(SourceErrorKind::Failed, cause))?;
        Ok(Self { bytes, is_gzip: false, ground_m: (count > 0.0).then(|| sum_m / count) })
    }
}

impl Atlas {
    #[doc(hidden)]
    pub async fn encode(&self, address: Address) -> Result<Encoded, SourceError> {
        SourceError::guard_async(async {
            let grid = address.grid(self.shape);
            match address.format() {
                TileFormat::Fathom => native::heights(self, address, &grid).await,
                TileFormat::FathomImagery => {
                    native::colors(&self.imagery.layers, address, &grid).await
                }
                TileFormat::FathomLand => native::colors(&self.land.layers, address, &grid).await,
                TileFormat::Terrarium => {
                    let (heights_m, _) = self.ground().sample_async(&grid).await?;
                    Encoded::new(picture::terrarium(&heights_m, grid.spacing_m()), &heights_m)
                }
                TileFormat::Imagery => {
                    let (colors, _) = self.imagery.layers.sample_async(&grid).await?;
                    Encoded::new(picture::colors(&colors), &[])
                }
                TileFormat::Relief => {
                    Encoded::new(jpeg(&self.paint(&grid, true).await?, PIXELS), &[])
                }
                TileFormat::Cesium => mesh::encode(self, address).await,
            }
        })
        .await
    }
}
