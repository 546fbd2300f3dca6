"""What estimators tell scikit-learn about themselves."""

from sklearn.utils import Tags, TransformerTags


class SparseTransformerTags:
    """For a transformer that takes sparse input and keeps float32."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.sparse = True
        tags.transformer_tags = TransformerTags(preserves_dtype=["float64", "float32"])
        return tags
